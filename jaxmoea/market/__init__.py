"""Assets' returns: their histories, their estimated moments, and their arrays for a search."""
