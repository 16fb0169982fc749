"""From bytes to cells, and what a cell's text means: a number, a date or a heading."""
