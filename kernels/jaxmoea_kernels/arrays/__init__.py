"""Gathers, sums, sorts and random numbers that XLA compiles well, and the choice of strategies."""
