"""One run: to a frontier, to a single portfolio, or in a user's own loop."""
