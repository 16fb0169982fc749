"""Exact answers on the host: feasibility, the highest return and the convex bound."""
