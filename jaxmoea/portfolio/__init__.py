"""The portfolio problem, its solvers, and the audit that makes their answers a frontier."""
