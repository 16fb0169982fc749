"""Pure array functions for evolutionary search. They know nothing of finance.

The population is always the last axis, which is the one a CPU vectorizes. Operators take their
random numbers as arguments, so each is a plain function that can be checked against its paper.
"""
