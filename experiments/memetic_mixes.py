"""The default solver on seeded mixes of awkward markets and rules, beside enumeration.

python -m experiments.memetic_mixes [mixes [first seed]]
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import jaxmoea as jm
from experiments.harness import print_header, print_machine, print_row
from tests.support.mixes import mix

TOLERANCE = 1e-5  # of the least variance
FAULTS = "crash", "false refusal", "infeasible", "miss"


class Verdict(NamedTuple):
    seed: int
    name: str
    can_hold: bool
    fault: str | None = None
    excess: float = 0.0
    detail: str = ""


def verdict(seed: int) -> Verdict:
    """Of the mix with this seed, which is the solver's seed too."""
    drawn = mix(seed)
    found = Verdict(seed, drawn.name, bool(len(drawn.targets)))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", jm.Notice)
            warnings.filterwarnings("ignore", "The covariance is")
            problem = drawn.case.problem()
            if not found.can_hold:
                return found._replace(fault="infeasible")
            frontier = jm.solve(problem, jm.Memetic(targets=drawn.targets), seed)
    except jm.InputError:
        return found._replace(fault="false refusal" if found.can_hold else None)
    except Exception:
        return found._replace(fault="crash")
    if not drawn.case.allows(frontier.weights.to_numpy()).all():
        return found._replace(fault="infeasible")
    excess = float(drawn.excess(frontier).max())
    return found._replace(fault="miss" if excess > TOLERANCE else None, excess=excess)


def main(mixes: int = 2000, first: int = 0, *, judge: Callable[[int], Verdict] = verdict) -> int:
    print_machine()
    verdicts = []
    for seed in range(first, first + mixes):
        verdicts.append(found := judge(seed))
        if found.fault:
            print(found, flush=True)
    faults = Counter(each.fault for each in verdicts)
    print_header("Mixes", "Feasible", *(fault.capitalize() for fault in FAULTS), "Worst excess")
    worst = np.max([each.excess for each in verdicts])
    feasible = sum(each.can_hold for each in verdicts)
    print_row(f"{mixes:,}", f"{feasible:,}", *(faults[each] for each in FAULTS), f"{worst:.5%}")
    return int(faults[None] < mixes)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
