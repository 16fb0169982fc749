"""Portfolios as genomes: ours and the papers', each with its crossover, mutation and repair."""
