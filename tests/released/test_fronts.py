"""A seed's run changes only on purpose: with a new version, an upgrade note and new pins.

These runs are too short for another processor's rounding to change their course. For longer ones,
bit for bit on one machine, see tests/support/pins.py.
"""

from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from tests.support import pins, released
from tests.support.sweeps import PROBLEM


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", released.ALGORITHMS, ids=lambda each: type(each).__name__)
def test_each_algorithm_gives_the_fronts_that_this_version_pinned(algorithm):
    with np.load(Path(__file__).with_name(jm.__version__) / "fronts.npz") as pinned:
        for seed in pins.SEEDS:
            expected = pinned[f"{type(algorithm).__name__} plain {seed}"]
            found = jm.solve(PROBLEM, algorithm, seed).to_frame()
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5)
