"""NSGA-II beside pymoo on ZDT1, each pinned to one core.

jaxmoea's time is that of a whole `sweep`, with its fronts, indicators and temporary store. pymoo
runs with and without its elimination of duplicates, and the faster is the baseline.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from experiments.box_peers import POPULATION, pymoo_front
from experiments.harness import isolated, print_header, print_machine, print_row, timed

GENERATIONS = 250
BATCHES = 1, 20, 256
REPEATS, SECONDS = 3, 5  # the least of each that a tool is timed for


def _repeated(run: Callable[[int], object]) -> dict:
    """A first call, then the fastest of the others: the one that the machine disturbed least."""
    seconds: list[float] = []
    while len(seconds) <= REPEATS or sum(seconds[1:]) < SECONDS:
        seconds.append(timed(run, len(seconds))[0])
    return {"first": seconds[0], "seconds": min(seconds[1:])}


def _pymoo(distinct: bool) -> dict:
    return _repeated(partial(pymoo_front, "NSGA2", "zdt1", GENERATIONS, distinct=distinct))


def _ours(runs: int) -> dict:
    import jaxmoea as jm

    problem, algorithm = jm.benchmark("zdt1"), jm.NSGA2(POPULATION, GENERATIONS)
    if runs == 1:
        return _repeated(partial(jm.solve, problem, algorithm, progress=False))
    return _repeated(
        lambda repeat: jm.sweep(
            problem, algorithm, seeds=repeat * runs + np.arange(runs), progress=False
        )
    )


def main() -> None:
    print_machine("pymoo")
    print_header("Tool", "Evaluations a second", "Times pymoo", "Compile, s", "Peak MB")
    peers = {
        "pymoo": isolated(_pymoo, True),
        "pymoo, keeping duplicates": isolated(_pymoo, False),
    }
    baseline = min(found["seconds"] for found in peers.values())

    def report(name: str, runs: int, found: dict) -> None:
        each = found["seconds"] / runs
        print_row(
            name,
            f"{round(POPULATION * GENERATIONS / each, -2):,.0f}",
            f"{baseline / each:.1f}",
            "" if name in peers else f"{found['first'] - found['seconds']:.1f}",
            f"{found['peak_mb']:.0f}",
        )

    for name, found in peers.items():
        report(name, 1, found)
    for runs in BATCHES:
        name = "jaxmoea, " + ("one `solve`" if runs == 1 else f"a `sweep` of {runs} seeds")
        report(name, runs, isolated(_ours, runs))


if __name__ == "__main__":
    main()
