"""Functions of real variables between bounds, as a kind of problem."""
