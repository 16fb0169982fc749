"""The papers' genomes, each a search space with that paper's decoding, crossover and mutation."""
