"""Fronts for fixed seeds, by the public interface alone, so that any version can make them.

    python -m tests.support.pins write FILE [NAME...]     record this version's
    python -m tests.support.pins compare FILE [NAME...]   hold this version to those, bit for bit

Rounding differs between processors and versions of JAX, so compare on one machine.
"""

import sys
import warnings

import numpy as np

import jaxmoea as jm
from tests.support import released, risks
from tests.support.boxes import BOWLS
from tests.support.cases import moments
from tests.support.sweeps import PROBLEM

SEEDS = 0, 1


def calls():
    """Problems and algorithms by name."""
    wide, dated = jm.Market(*moments(3, 30, 60)), risks.market_of(risks.returns())
    thirds = [jm.Group(f"G{n}", wide.names[n:27:3], 0.1, 0.45) for n in range(3)]
    pairs = [jm.Group(f"G{n}", wide.names[2 * n : 2 * n + 2], 0, 0.3) for n in range(12)]
    uneven = {"min_weight": np.linspace(0.05, 0.3, 30), "max_weight": np.linspace(0.1, 0.32, 30)}
    tight = jm.Problem(wide, (4, 6), hold=["9", "2"], groups=thirds, lot=0.02, max_weight=0.4)
    group, memetic = jm.Group("X", ["2", "3"], 0.1, 0.7), jm.Memetic(20, effort=0.3)
    portfolios = {
        "free": jm.Problem(wide),
        "tight": tight,
        "pairs": jm.Problem(wide, 5, groups=pairs),
        "narrow": jm.Problem(wide, (4, 6), groups=thirds, **uneven),
        "counts": jm.Problem(dated, (1, 4), minimize_holdings=True),
        "cvar": jm.Problem(dated, 3, risk="cvar", groups=[group], lot=0.05),
        "semivariance": jm.Problem(dated, 3, risk="semivariance"),
    }
    found = {f"Memetic {name}": (problem, memetic) for name, problem in portfolios.items()}
    for algorithm in released.ALGORITHMS:
        name = type(algorithm).__name__
        found[f"{name} plain"] = PROBLEM, algorithm
        if name not in ("Memetic", "HybridNSGA2"):
            found[f"{name} box"] = BOWLS, algorithm
    for genome in released.GENOMES:
        found[f"genome {genome}"] = tight, jm.NSGA2(20, 40, genome=genome)
    found["genome narrow"] = portfolios["narrow"], jm.NSGA2(20, 40)
    gradient = jm.HybridNSGA2(20, 4, points=10, local_search="gradient")
    found["HybridNSGA2 gradient"] = tight, gradient
    found["SPEA2 operators"] = BOWLS, jm.SPEA2(20, 8, archive=20, **released.OPERATORS)
    return found | {f"released {name}": call for name, call in released.calls().items()}


def fronts(name, problem, algorithm):
    """Each seed's front as an array, with the convex bound where there is one."""
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        for seed in SEEDS:
            yield f"{name} {seed}", jm.solve(problem, algorithm, seed).to_frame().to_numpy(float)
        if name.startswith("Memetic"):
            yield f"{name} bound", jm.convex_frontier(problem).weights.to_numpy()


if __name__ == "__main__":
    action, path, *words = sys.argv[1:]
    wanted = {n: call for n, call in calls().items() if any(word in n for word in words or [""])}
    found = dict(each for name, call in wanted.items() for each in fronts(name, *call))
    if action == "write":
        np.savez_compressed(path, **found)
    else:
        with np.load(path) as pinned:
            changed = [name for name in found if not np.array_equal(found[name], pinned[name])]
        print(f"{len(found) - len(changed)} of {len(found)} are unchanged.", *changed, sep="\n")
        sys.exit(bool(changed))
