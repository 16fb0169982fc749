"""The benchmark data: markets, and the least variances known under given constraints."""

import json
import os
import warnings
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

import jaxmoea as jm
from tests.support.mandates import Mandate


class Reference(NamedTuple):
    problem: jm.Problem
    targets: np.ndarray
    variance: np.ndarray

    def excess(self, frontier: jm.Frontier) -> np.ndarray:
        """At each target, the percentage of variance over the reference; infinite if missed."""
        reaches = frontier.expected_return.to_numpy() >= self.targets[:, None] - 1e-10
        best = np.where(reaches, frontier.risk.to_numpy(), np.inf).min(1)
        return 100 * (best / self.variance - 1)


def data_folder() -> Path:
    folder = Path(os.environ.get("JAXMOEA_DATA", ""))
    if not (folder / "orlib").is_dir():
        raise SystemExit("Set JAXMOEA_DATA to the benchmark data: see docs/performance.md.")
    return folder


def reference_names(folder: str = "reference") -> list[str]:
    return sorted(path.stem for path in data_folder().glob(f"{folder}/*.json"))


def read_case(name: str, folder: str = "reference") -> dict:
    return json.loads((data_folder() / folder / f"{name}.json").read_text())


def read_reference(name: str, folder: str = "reference") -> Reference:
    return as_reference(read_case(name, folder))


def as_reference(case: dict) -> Reference:
    """Every key of a case but its market and its frontier is an argument of `Problem`."""
    given = {key: value for key, value in case.items() if key not in ("market", "frontier")}
    given["groups"] = [jm.Group(**group) for group in case["groups"]]
    if "exposures" in case:  # 0.2.0, which benchmarks also run, has neither of these
        given["exposures"] = [jm.Exposure(**exposure) for exposure in case["exposures"]]
    if "short" in case:
        given["short"] = jm.Short(**case["short"])
    given["k"] = tuple(case["k"])
    problem = jm.Problem(_market(case["market"]), **given)
    points = pd.DataFrame(case["frontier"])
    return Reference(problem, points["target"].to_numpy(), points["variance"].to_numpy())


def read_market(name: str) -> jm.Market:
    """That of a reference case."""
    return _market(read_case(name)["market"])


def _market(source: dict) -> jm.Market:
    if "orlib" in source:
        return jm.read_market(data_folder() / source["orlib"])
    prices = pd.read_csv(data_folder() / source["prices"], index_col=0)
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        returns = prices.apply(np.log).diff()[1 : source["log_returns"] + 1]
        return jm.Market.from_returns(returns, shrink=source.get("shrink", False))


def hypervolume_share(objectives: np.ndarray, number: int) -> float:
    """Rows of variance and negated return, against an OR-Library unconstrained frontier.

    The reference point is that frontier's highest variance and lowest return.
    """
    returns, variance = np.loadtxt(data_folder() / "orlib" / f"portef{number}.txt").T
    unconstrained = np.c_[variance, -returns]
    corner = unconstrained.max(0)
    return moocore.hypervolume(objectives, ref=corner) / moocore.hypervolume(
        unconstrained, ref=corner
    )


def as_mandate(case: dict) -> Mandate:
    """A case in plain NumPy, which checks portfolios and states the problem to SCIP."""
    market = _market(case["market"])
    place = {name: at for at, name in enumerate(market.names)}

    def by_asset(values: dict) -> np.ndarray:
        return np.array([values.get(name, 0.0) for name in market.names])

    limits = "min_weight", "max_weight", "min_count", "max_count"
    same = "concentration", "cash", "cash_return", "max_turnover", "max_trades", "min_trade", "cost"
    return Mandate(
        market.mean.to_numpy(),
        market.covariance.to_numpy(),
        case["k"],
        case["min_weight"],
        case["max_weight"],
        [place[name] for name in case["hold"]],
        [([place[n] for n in each["members"]], *map(each.get, limits)) for each in case["groups"]],
        case["lot"] and round(1 / case["lot"]),
        [
            (by_asset(each["values"]), each["min"], each["max"])
            for each in case.get("exposures", ())
        ],
        short=tuple(case.get("short", {}).get(key, 0) for key in ("max_weight", "max_total")),
        **{key: case[key] for key in (*same, "horizon") if key in case},
        **{key: by_asset(case[key]) for key in ("benchmark", "current") if key in case},
    )
