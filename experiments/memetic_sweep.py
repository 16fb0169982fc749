"""The default solver over K = 2 to 30 and five floors, beside SCIP on a sample of its points."""

import itertools
import tempfile

import numpy as np
import pandas as pd

from experiments.harness import (
    cold_and_warm,
    isolated,
    print_header,
    print_machine,
    print_row,
    timed,
)
from experiments.memetic_speed import GAP, SECONDS
from experiments.peers import Compact, scip

GRID: dict = {"k": range(2, 31), "min_weight": (0.005, 0.01, 0.015, 0.02, 0.03)}
CELLS = list(itertools.product(*GRID.values()))
CORES, SAMPLE = 2, 24


def _ours(mean: np.ndarray, covariance: np.ndarray) -> dict:
    """With a point drawn by lot from each of some cells, which are drawn by lot too."""
    import jaxmoea as jm

    problem, sweep, lots = (
        jm.Problem(jm.Market(mean, covariance)),
        jm.sweep,
        np.random.default_rng(0),
    )
    with tempfile.TemporaryDirectory() as store:
        seconds, runs = timed(sweep, problem, jm.Memetic(), GRID, 1, store)
        sample = []
        for number in lots.permutation(len(CELLS))[:SAMPLE]:
            k, floor = CELLS[number]
            front = runs.front(k=k, min_weight=floor, seed=0)
            row = lots.integers(len(front))
            sample.append((k, floor, front.expected_return[row], front.variance[row]))
        return {"seconds": seconds, "points": runs.table["portfolios"].sum(), "sample": sample}


def _scip(mean: np.ndarray, covariance: np.ndarray, sample: list[tuple]) -> dict:
    runs = pd.DataFrame(
        scip(Compact(mean, covariance, k, floor), target, SECONDS, GAP, exactly=True)
        | {"ours": variance}
        for k, floor, target, variance in sample
    )
    return {"runs": runs}


def main() -> None:
    import jaxmoea as jm
    from experiments.reference import data_folder

    market = jm.read_market(data_folder() / "orlib/port2.txt")
    moments = market.mean.to_numpy(), market.covariance.to_numpy()
    print_machine("pyscipopt")
    found = cold_and_warm(_ours, *moments, cores=CORES)
    points = found["warm"]["points"]
    runs = isolated(_scip, *moments, found["warm"]["sample"])["runs"]
    closing, to_best = (
        runs[name].mean() * points / CORES for name in ("seconds", "seconds_to_best")
    )
    print_header("Tool", "Frontiers", "Points", "Seconds", "Times SCIP", "To its best", "Peak MB")
    print_row("SCIP", len(CELLS), f"{points:,}", f"{closing:,.0f}", 1, f"{to_best:,.0f} s", "")
    for cache, ours in found.items():
        ratios = (f"{theirs / ours['seconds']:,.0f}" for theirs in (closing, to_best))
        figures = f"{ours['seconds']:.1f}", *ratios, f"{ours['peak_mb']:.0f}"
        print_row(f"jaxmoea, {cache} cache", len(CELLS), f"{ours['points']:,}", *figures)
    excess = 100 * (runs["ours"] / runs["variance"] - 1)
    print(
        f"\nSCIP closed {runs['closed'].sum()} of {len(runs)} points. Our variance is from "
        f"{excess.min():+.4f}% to {excess.max():+.4f}% of SCIP's."
    )


if __name__ == "__main__":
    main()
