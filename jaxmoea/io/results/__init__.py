"""Frontiers, portfolios and sweeps as files."""
