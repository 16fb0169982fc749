"""Lower bounds on the risk, by branch and bound on the perspective relaxation."""
