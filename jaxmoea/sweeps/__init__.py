"""Many runs: a grid of cells and seeds, run in chunks and kept in a store."""
