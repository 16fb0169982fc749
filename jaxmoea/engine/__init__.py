"""The protocols that algorithms and search spaces meet through, and the loop that runs them."""
