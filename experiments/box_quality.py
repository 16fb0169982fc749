"""IGD of NSGA-II and SPEA2 beside pymoo's on ZDT and DTLZ, at equal budget and settings.

pymoo keeps its elimination of duplicates. It takes about 6 minutes, so its fronts can be cached.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

import jaxmoea as jm
from experiments.box_peers import POPULATION, VARIABLES, pymoo_front
from experiments.harness import print_header, print_machine, print_row

ALGORITHMS = "NSGA2", "SPEA2"
LEVEL = 0.05


def _pymoo(
    algorithm: str, problem: str, generations: int, seeds: int, cache: Path | None
) -> list[np.ndarray]:
    path = cache and cache / f"{algorithm}-{problem}-{generations}-{seeds}.npz"
    if path and path.exists():
        return list(np.load(path).values())
    fronts = [pymoo_front(algorithm, problem, generations, seed, True) for seed in range(seeds)]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, *fronts)
    return fronts


def _quartiles(values: np.ndarray) -> str:
    return "{1:#.3g} ({0:#.3g} to {2:#.3g})".format(*np.percentile(values, [25, 50, 75]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=ALGORITHMS)
    parser.add_argument("--problems", nargs="+", choices=VARIABLES, default=VARIABLES)
    parser.add_argument("--cache", type=Path, help="a folder to keep pymoo's fronts in")
    given = parser.parse_args()
    print_machine("pymoo")
    print_header("Algorithm", "Problem", "Objectives", "jaxmoea", "pymoo", "Ratio", "p", "Verdict")
    for algorithm in given.algorithms:
        settings = getattr(jm, algorithm)(POPULATION, given.generations)
        for name in given.problems:
            problem = jm.benchmark(name, VARIABLES[name])
            assert problem.true_front is not None
            ours = jm.sweep(problem, settings, seeds=given.seeds).table["igd"].to_numpy()
            fronts = _pymoo(algorithm, name, given.generations, given.seeds, given.cache)
            theirs = np.array([jm.analysis.igd(front, problem.true_front) for front in fronts])
            ratio, p = np.median(ours) / np.median(theirs), mannwhitneyu(ours, theirs).pvalue
            verdict = "tie" if p >= LEVEL else "better" if ratio < 1 else "worse"
            figures = _quartiles(ours), _quartiles(theirs), f"{ratio:.2f}", f"{p:.2g}"
            print_row(algorithm, name.upper(), problem.objectives, *figures, verdict)


if __name__ == "__main__":
    main()
