"""Random and awkward quadratic programs of one shape, so that tests share compilations."""

import numpy as np

N, ROWS = 8, 4
KINDS = ["regular", "singular", "copies", "riskless", "flat", "degenerate", "scaled", "tiny"]


def random_program(random, kind):
    """A budget, a return and two groups, as in a portfolio."""
    factors = random.normal(size=(N, 3 if kind == "singular" else 20)) + random.normal()
    gain = random.uniform(-1, 1, N)
    floor, cap = random.choice([0, 0.02, 0.1], N), random.choice([0.2, 0.4, 1], N)
    member = random.integers(3, size=N) == np.arange(2)[:, None]
    group_floor, group_cap = random.choice([0, 0.2], 2), random.choice([0.4, 1], 2)
    if kind == "copies":
        factors[1:3], gain[1] = factors[0], gain[0]
    elif kind == "riskless":
        factors[:2] = 0
    elif kind == "flat":
        factors[:] = 0
    elif kind == "degenerate":  # repeated rows, fixed variables, and bounds that meet the budget
        floor, cap = random.choice([0, 0.125], N), random.choice([0.125, 0.25], N)
        member[0], group_floor[0], group_cap[0] = True, 1, 1
        gain = gain.round()
    elif kind == "scaled":
        factors *= 10 ** random.uniform(-3, 1, (N, 1))
    elif kind == "tiny":
        factors *= 1e-9
    lower, upper = np.r_[floor, 1, 0, group_floor], np.r_[cap, 1, np.inf, group_cap]
    return factors @ factors.T, np.r_[np.ones((1, N)), [gain], member], lower, upper


def stacked(programs):
    """Each part of some programs, with the batch along its last axis."""
    return [np.stack(part, -1) for part in zip(*programs, strict=True)]
