"""Histories that might have been, after Politis and Romano, "The Stationary Bootstrap"."""

import numpy as np


def resampled_rows(periods: int, count: int, block: float | None, seed: int) -> np.ndarray:
    """A row of periods for each history, in runs of random length that keep volatility clustered.

    The mean length of a run is `block`, and by default the cube root of the periods.
    """
    generator, places = np.random.default_rng(seed), np.arange(periods)
    # Drawn history by history, so that asking for more leaves the first ones as they were.
    draws = generator.random((count, 2, periods))
    begins = draws[:, 0] < 1 / (block or periods ** (1 / 3))
    began = np.maximum.accumulate(places * begins, axis=1)
    starts = np.take_along_axis((draws[:, 1] * periods).astype(int), began, 1)
    return (starts + places - began) % periods
