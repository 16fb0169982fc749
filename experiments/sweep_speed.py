"""A sweep beside pymoo in a process pool, and as its cores and its runs grow."""

import itertools
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from experiments.harness import (
    cold_and_warm,
    isolated,
    print_header,
    print_machine,
    print_row,
    timed,
)
from experiments.peers import Compact, pymoo_nsga2

GRID: dict = {"k": range(2, 21), "min_weight": (0.005, 0.01, 0.02)}
CELLS = list(itertools.product(*GRID.values()))
POPULATION, GENERATIONS, SEEDS = 100, 200, 100
SHORT = {"k": range(7, 11), "min_weight": (0.005, 0.01, 0.02, 0.03, 0.04)}


def _pymoo(mean: np.ndarray, covariance: np.ndarray, cores: int) -> dict:
    """A seed of every cell for each core, with its start-up, indicators and storage left out."""
    sample = [
        (Compact(mean, covariance, k, floor), POPULATION, GENERATIONS, seed)
        for (k, floor), seed in itertools.product(CELLS, range(cores))
    ]
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(pymoo_nsga2, *zip(*sample[:4], strict=True)))
        seconds, _ = timed(lambda: list(pool.map(pymoo_nsga2, *zip(*sample, strict=True))))
    return {"seconds": seconds * SEEDS / cores}


def _ours(mean: np.ndarray, covariance: np.ndarray, grid: dict, length: int, seeds: int) -> dict:
    import jaxmoea as jm

    problem, sweep = jm.Problem(jm.Market(mean, covariance), 2), jm.sweep
    with tempfile.TemporaryDirectory() as store:
        seconds, runs = timed(sweep, problem, jm.NSGA2(POPULATION, length), grid, seeds, store)
    return {"seconds": seconds, "runs": (runs.table["status"] == "ok").sum()}


def main() -> None:
    import jaxmoea as jm
    from experiments.reference import data_folder

    market = jm.read_market(data_folder() / "orlib/port2.txt")
    moments = market.mean.to_numpy(), market.covariance.to_numpy()
    print_machine("pymoo")
    print_header("Tool", "Cache", "Cores", "Runs", "Seconds", "Times pymoo", "Peak MB")
    for cores in 2, 1:
        theirs = isolated(_pymoo, *moments, cores, cores=cores)["seconds"]
        print_row("pymoo", "", cores, f"{len(CELLS) * SEEDS:,}", f"{theirs:,.0f}", 1, "")
        found = cold_and_warm(_ours, *moments, GRID, GENERATIONS, SEEDS, cores=cores)
        for cache, ours in found.items():
            times = f"{ours['seconds']:.1f}", f"{theirs / ours['seconds']:.1f}"
            print_row(
                "jaxmoea", cache, cores, f"{ours['runs']:,}", *times, f"{ours['peak_mb']:.0f}"
            )

    print_header("Runs of 10 generations", "Seconds", "Peak MB")
    for seeds in 500, 5000:
        ours = isolated(_ours, *moments, SHORT, 10, seeds, cores=2)
        print_row(f"{ours['runs']:,}", f"{ours['seconds']:.1f}", f"{ours['peak_mb']:.0f}")


if __name__ == "__main__":
    main()
