"""One file for each rule of a portfolio, and the table of pieces and rows that all lower to."""
