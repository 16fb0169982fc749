"""Any function of real variables between bounds: the problem, its search space and its front."""
