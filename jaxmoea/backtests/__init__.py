"""Out of sample: walk-forward tests of a problem, and its answers over resampled histories."""
