"""The default solver's least CVaR under a count limit, against SciPy's mixed-integer solver.

`python -m experiments.risk_quality [FOLDER]` keeps the solver's answers in the folder, if given.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import jaxmoea as jm
from experiments.harness import print_header, print_machine, print_row
from experiments.reference import data_folder
from jaxmoea.market.market import data_of

TARGETS, SEEDS, SECONDS, FLOOR = 10, 5, 120, 0.01


class Case(NamedTuple):
    file: str
    assets: int | None  # the first so many of the file's
    most: int
    level: float
    periods: int | None = None  # likewise the first


CASES = {
    "US stocks, daily": Case("user-files/pypfopt_stock_prices.csv", None, 5, 0.95),
    "US industries, monthly": Case("user-files/french_49_industry.CSV", None, 4, 0.95),
    "B3 stocks, daily": Case("user-files/b3_cotacoes.xlsx", None, 5, 0.9),
    "S&P 500 stocks, weekly": Case("prices/sp476.csv", 60, 10, 0.95),
    "More S&P 500 stocks, weekly": Case("prices/sp476.csv", 200, 5, 0.95),
    "NASDAQ stocks, weekly": Case("prices/nasdaq2196.csv", 100, 8, 0.9),
}


def least_cvar(
    returns: np.ndarray, most: int, level: float, target: float, floor: float = FLOOR
) -> tuple[float, float, float]:
    """The least CVaR found, the solver's proven bound on it, and that portfolio's return.

    The program is that of Rockafellar and Uryasev, "Optimization of Conditional Value-at-Risk",
    in the weights, a switch for each, the value at risk, and each period's loss beyond that.
    """
    scale = returns.std()  # the solver's tolerances are absolute
    (periods, size), returns = returns.shape, returns / scale
    ones, identity = np.ones((1, size)), sparse.eye_array(size)
    rows = [
        ([ones, None, None, None], [1], [1]),
        ([returns.mean(0)[None], None, None, None], [target / scale], [np.inf]),
        ([None, ones, None, None], [1], [most]),
        ([identity, -floor * identity, None, None], [0] * size, [np.inf] * size),
        ([identity, -identity, None, None], [-np.inf] * size, [0] * size),
        (
            [returns, None, np.ones((periods, 1)), sparse.eye_array(periods)],
            [0] * periods,
            [np.inf] * periods,
        ),
    ]
    blocks, low, high = zip(*rows, strict=True)
    parts = size, size, 1, periods
    result = milp(
        np.repeat([0, 0, 1, 1 / ((1 - level) * periods)], parts),
        constraints=LinearConstraint(sparse.block_array(blocks), np.hstack(low), np.hstack(high)),
        integrality=np.repeat([0, 1, 0, 0], parts),
        bounds=Bounds(
            np.repeat([0, 0, -np.inf, 0], parts), np.repeat([1, 1, np.inf, np.inf], parts)
        ),
        options={"mip_rel_gap": 1e-6, "time_limit": SECONDS},
    )
    earned = returns.mean(0) @ result.x[:size]
    return scale * result.fun, scale * result.mip_dual_bound, scale * earned


def exact_frontier(returns: np.ndarray, most: int, level: float, points: int) -> np.ndarray:
    """Rows of target, least CVaR and bound, at equal steps up from the least CVaR of all.

    The highest return is left out, since one asset has it and no search can miss that.
    """
    mean = returns.mean(0)
    *least, lowest = least_cvar(returns, most, level, mean.min())
    higher = np.linspace(lowest, mean.max(), points + 1)[1:-1]
    rows = [(target, *least_cvar(returns, most, level, target)[:2]) for target in higher]
    return np.array([(mean.min(), *least), *rows])


def excess(frontier: jm.Frontier, targets: np.ndarray, least: np.ndarray) -> np.ndarray:
    """At each target, the percentage of risk over the least; infinite if it is missed."""
    reaches = frontier.expected_return.to_numpy() >= targets[:, None] - 1e-10
    return 100 * (np.where(reaches, frontier.risk.to_numpy(), np.inf).min(1) / least - 1)


def problem_of(case: Case) -> jm.Problem:
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        market = jm.read_market(data_folder() / case.file)
        market = jm.Market.from_returns(
            pd.DataFrame(data_of(market).sample[: case.periods, : case.assets])
        )
    return jm.Problem(market, (1, case.most), min_weight=FLOOR, risk=f"cvar:{case.level}")


def reference(name: str, returns: np.ndarray, folder: Path | None) -> dict[str, np.ndarray]:
    if folder and (folder / f"{name}.npz").exists():
        return dict(np.load(folder / f"{name}.npz"))
    began, case = time.process_time(), CASES[name]
    rows = exact_frontier(returns, case.most, case.level, TARGETS)
    found = {"rows": rows, "seconds": np.array(time.process_time() - began)}
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(folder / f"{name}.npz", allow_pickle=False, **found)
    return found


def main(folder: Path | None) -> None:
    print_machine("optax", "scipy")
    print_header(
        "Returns", "Assets × periods", "At most", "Level", "Proven", "Median seed", "Worst seed",
        "Worst point", "CPU seconds", "MILP's",
    )  # fmt: skip
    for name, case in CASES.items():
        problem = problem_of(case)
        returns = data_of(problem.market).sample
        exact = reference(name, returns, folder)
        targets, least, bound = exact["rows"].T
        found, seconds = [], []
        for seed in range(SEEDS):
            began = time.process_time()
            frontier = jm.solve(problem, jm.Memetic(targets=targets), seed)
            seconds.append(time.process_time() - began)
            found.append(excess(frontier, targets, least))
        means = np.mean(found, axis=1)
        print_row(
            name,
            "{1} × {0}".format(*returns.shape),
            case.most,
            f"{case.level:.0%}",
            f"{(least <= bound * (1 + 1e-5)).sum()} of {len(targets)}",
            *(f"{figure:z.3f}%" for figure in (np.median(means), means.max(), np.max(found))),
            f"{np.median(seconds[1:]):.1f}",
            f"{exact['seconds']:.0f}",
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
