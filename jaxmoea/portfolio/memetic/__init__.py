"""The default solver: a tabu search chooses the assets, and an exact QP sets their weights."""
