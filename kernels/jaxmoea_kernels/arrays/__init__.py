"""Primitives that XLA compiles well: gathers, sums, sorts and random numbers."""
