"""Markets, constraints and portfolios, from the checked problem to the audited frontier."""
