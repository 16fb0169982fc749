"""Evenly spread points whose coordinates add up to 1. They are constants, so this is NumPy."""

import math
from itertools import combinations, count

import numpy as np


def simplex_lattice(dimensions: int, least: int) -> np.ndarray:
    """Das and Dennis's coarsest lattice of at least so many points, one in each row."""
    cuts = dimensions - 1
    steps = next(n for n in count(1) if math.comb(n + cuts, cuts) >= least)
    bars = np.array(list(combinations(range(steps + cuts), cuts)))
    return (np.diff(bars, prepend=-1, append=steps + cuts) - 1) / steps


def simplex_points(dimensions: int, number: int) -> np.ndarray:
    """Exactly so many of a lattice: its corners, then always the farthest from those taken."""
    lattice = simplex_lattice(dimensions, number)
    corners = np.flatnonzero(lattice.max(1) == 1)
    gaps, taken = np.full(len(lattice), np.inf), []
    for turn in range(number):
        taken.append(corners[turn] if turn < dimensions else gaps.argmax())
        gaps = np.minimum(gaps, ((lattice - lattice[taken[-1]]) ** 2).sum(1))
    return lattice[np.sort(taken)]
