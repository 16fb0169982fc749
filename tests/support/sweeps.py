"""One small study, so that tests share a compilation. As a program, it sweeps into a folder."""

import signal
import sys

import pandas as pd

import jaxmoea as jm
from tests.support.cases import moments

MARKET = jm.Market(*moments())
PROBLEM = jm.Problem(MARKET, 3)
NSGA2 = jm.NSGA2(20, 30)
GRID = {"k": [2, 3, (1, 5)], "min_weight": [0.01, 0.4]}
LONG = {"algorithm": jm.NSGA2(20, 300), "grid": GRID, "seeds": 150}


def sweep(problem=PROBLEM, algorithm=NSGA2, grid=GRID, seeds=3, **more):
    return jm.sweep(problem, algorithm, grid, seeds, **more)


def stored(folder):
    """Every column of every run, as pandas reads them without jaxmoea."""
    table = pd.read_parquet(folder / "chunks")
    return table.sort_values(["k", "k_min", "min_weight", "seed"]).to_json(
        orient="records", double_precision=15
    )


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*.*")}


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it
    sweep(store=sys.argv[1], **LONG)
