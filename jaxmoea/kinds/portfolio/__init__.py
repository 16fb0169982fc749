"""Portfolios of a market, as a kind of problem."""
