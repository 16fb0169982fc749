"""Crossover, mutation and repair of real genes, bit strings and sets."""
