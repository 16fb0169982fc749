"""Crossover, mutation and repair of real genes, bit strings and sets, and a tabu list of sets."""
