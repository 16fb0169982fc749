"""One small study, so that tests share a compilation. As a program, it sweeps into a folder."""

import signal
import sys

import jax
import pandas as pd

import jaxmoea as jm
from jaxmoea.errors import notify
from jaxmoea.portfolio.problem import model_of
from jaxmoea.sweeps import worker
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


def noisy(problems, found, finish_each=worker.finish_each):
    """In place of a worker's `finish_each`: a notice for each run, with a text for each count."""
    for problem in problems:
        notify(f"Holding {model_of(problem).table.nested.most}.")
    return finish_each(problems, found)


NOISE = ["Holding 2.", "Holding 3.", "Holding 5."]


def make_worker_odd():
    worker.finish_each, jax.__version__ = noisy, "9.1"


def assert_told_of_an_odd_worker(notices):
    version, *rest = sorted(str(each.message) for each in notices if each.category is jm.Notice)
    assert version.startswith("A worker has jax 9.1 (here ")
    assert rest == NOISE


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it
    sweep(store=sys.argv[1], **LONG)
