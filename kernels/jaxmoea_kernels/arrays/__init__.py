"""Gathers, sums, sorts, loops and random numbers that XLA compiles well, and their strategies."""
