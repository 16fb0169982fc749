"""Many small numerical problems at once: quadratic programs, projections and lattices."""
