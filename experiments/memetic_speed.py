"""The default solver beside SCIP, and as the market and the holdings grow, on one core."""

import numpy as np
import pandas as pd

from experiments.harness import isolated, print_header, print_machine, print_row
from experiments.memetic_quality import measure
from experiments.peers import Compact, scip
from experiments.reference import read_reference

SAMPLE = slice(4, None, 10)  # SCIP gets every tenth target
SECONDS, GAP = 20, 1e-5  # for each; the gap is the 0.001% that jaxmoea is held to


def _scip(name: str) -> dict:
    reference = read_reference(name)
    market = reference.problem.market
    problem = Compact(market.mean.to_numpy(), market.covariance.to_numpy(), k=10, floor=0.01)
    runs = pd.DataFrame([scip(problem, t, SECONDS, GAP) for t in reference.targets[SAMPLE]])
    return {
        "seconds": runs["seconds"].mean() * len(reference.targets),
        "seconds_to_best": runs["seconds_to_best"].mean() * len(reference.targets),
        "closed": f"{runs['closed'].sum()} of {len(runs)}",
        "excess": 100 * (runs["variance"] / reference.variance[SAMPLE] - 1).mean(),
    }


def beside_scip() -> None:
    print_header(
        "Case", "jaxmoea, s", "Cold, s", "Excess", "SCIP, s", "To its best, s", "Closed",
        "SCIP's excess", "Ratio", "Cold ratio",
    )  # fmt: skip
    for name in "port2", "port3", "port4":
        ours, theirs = isolated(measure, name), isolated(_scip, name)
        print_row(
            name,
            f"{ours['seconds']:.2f}",
            f"{ours['cold']:.1f}",
            f"{np.median(ours['excess'].mean(1)):.5f}%",
            f"{theirs['seconds']:,.0f}",
            f"{theirs['seconds_to_best']:,.0f}",
            theirs["closed"],
            f"{theirs['excess']:.2f}%",
            f"{theirs['seconds'] / ours['seconds']:,.0f}",
            f"{theirs['seconds'] / ours['cold']:,.0f}",
        )


def growth() -> None:
    print_header("Case", "Assets", "Seconds for 100 points", "Cold seconds", "Peak MB")
    for name in "port5", "sp476", "nasdaq2196", "port4", "port4-many":
        found = isolated(measure, name, 100, 4)
        times = f"{found['seconds']:.2f}", f"{found['cold']:.1f}"
        print_row(name, f"{found['assets']:,}", *times, f"{found['peak_mb']:.0f}")


if __name__ == "__main__":
    print_machine("pyscipopt")
    beside_scip()
    growth()
