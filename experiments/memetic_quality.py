"""The default solver on every reference case: excess variance and time, on one core."""

import numpy as np

import jaxmoea as jm
from experiments.harness import isolated, print_header, print_machine, print_row, timed
from experiments.reference import read_reference, reference_names

SEEDS = 10


def measure(name: str, points: int | None = None, seeds: int = SEEDS) -> dict:
    """At the case's own targets, or on a frontier of so many points."""
    reference = read_reference(name)
    solver = jm.Memetic(points) if points else jm.Memetic(targets=reference.targets)
    runs = [timed(jm.solve, reference.problem, solver, seed) for seed in range(seeds)]
    seconds = [elapsed for elapsed, _ in runs]
    return {
        "assets": len(reference.problem.market),
        "excess": np.array([reference.excess(frontier) for _, frontier in runs]),
        "cold": seconds[0],
        "seconds": np.median(seconds[1:]),
    }


def main() -> None:
    print_machine()
    print_header(
        "Case", "Assets", "Targets", "Missed", "Median seed", "Worst seed", "Seconds",
        "Cold seconds", "Peak MB",
    )  # fmt: skip
    for name in reference_names():
        found = isolated(measure, name)
        excess = found["excess"]
        means = excess.mean(1).round(5) + 0.0  # no negative zeros
        print_row(
            name,
            f"{found['assets']:,}",
            excess.shape[1],
            np.isinf(excess).sum(),
            f"{np.median(means):.5f}%",
            f"{means.max():.5f}%",
            f"{found['seconds']:.2f}",
            f"{found['cold']:.1f}",
            f"{found['peak_mb']:.0f}",
        )


if __name__ == "__main__":
    main()
