"""A seed's run changes only on purpose: with a new version, an upgrade note and new pins.

Another processor's rounding can turn a run at a near tie, so these runs are short and some may
differ, whereas a change of method alters them all. tests/support/pins.py compares longer runs bit
for bit, on one machine. As a program, this writes the pins of the version that it imports.
"""

from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from tests.support import released
from tests.support.sweeps import PROBLEM

PINS = Path(__file__).with_name(jm.__version__) / "fronts.npz"
SEEDS = 10


def fronts(algorithm):
    for seed in range(SEEDS):
        front = jm.solve(PROBLEM, algorithm, seed).to_frame().to_numpy(np.float32)
        yield f"{type(algorithm).__name__} {seed}", front


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", released.ALGORITHMS, ids=lambda each: type(each).__name__)
def test_each_algorithm_gives_the_fronts_that_this_version_pinned(algorithm):
    with np.load(PINS) as pinned:
        same = [
            front.shape == pinned[name].shape and np.allclose(front, pinned[name], 1e-3, 1e-5)
            for name, front in fronts(algorithm)
        ]
    assert sum(same) >= 3  # with and without the optimizer, whose rounding differs, 7 or more agree


if __name__ == "__main__":
    np.savez_compressed(PINS, **dict(each for one in released.ALGORITHMS for each in fronts(one)))
