"""Pure array functions for evolutionary search. They know nothing of finance.

    arrays     gathers, sums, sorts, loops and random numbers, on which the other three stand
    pareto     dominance, diversity, selection and archives
    variation  crossover, mutation and repair
    solvers    quadratic programs, continuous and whole, projections and gradient descent

The population is always the last axis, which is the one a CPU vectorizes. Operators take their
random numbers as arguments, so each is a plain function that can be checked against its paper.
"""
