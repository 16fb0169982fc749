"""The kinds of problem, behind one protocol."""
