"""A problem at one target as a mixed-integer program, and the text in which solvers read it."""
