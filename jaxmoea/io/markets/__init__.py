"""Markets from files of prices, returns or moments."""
