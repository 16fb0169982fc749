"""One file for each measure of risk."""
