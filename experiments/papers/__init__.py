"""A script for each paper. docs/papers has their results."""
