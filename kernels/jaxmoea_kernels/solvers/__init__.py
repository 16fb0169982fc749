"""Many small numerical problems at once, and the objectives and linear algebra that they need."""
