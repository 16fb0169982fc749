"""The default solver on real markets, beside the least variances known."""

import numpy as np
import pytest

import jaxmoea as jm
from experiments.reference import read_reference

pytestmark = [pytest.mark.optimized, pytest.mark.slow]

# The most that the mean excess variance may be, in percent: for the median seed, and the worst.
LIMITS = {
    "port3": (0.001, 0.005),
    "port4": (0.001, 0.005),
    "port2-classes": (0.005, 0.02),
    "port4-many": (0.005, 0.02),
    "nasdaq2196": (0.05, 0.3),
    "port2-everything": (0.02, 0.1),
}


@pytest.mark.parametrize("name", LIMITS)
def test_excess_variance(data, name):
    reference = read_reference(name)
    solver = jm.Memetic(targets=reference.targets)
    excess = [reference.excess(jm.solve(reference.problem, solver, s)).mean() for s in range(3)]
    assert np.median(excess) <= LIMITS[name][0]
    assert max(excess) <= LIMITS[name][1]
