"""Dominance, diversity, selection and archives, with every objective minimized."""
