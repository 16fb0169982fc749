"""Measures of fronts, and statistics over runs."""
