"""The algorithms by the names that stores, the command and the papers give them."""
