"""Branch and bound for quadratic programs in which each variable takes one of a few intervals."""
