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


class Reference(NamedTuple):
    problem: jm.Problem
    targets: np.ndarray
    variance: np.ndarray

    def excess(self, frontier: jm.Frontier) -> np.ndarray:
        """At each target, the percentage of variance over the reference; infinite if missed."""
        reaches = frontier.expected_return.to_numpy() >= self.targets[:, None] - 1e-10
        best = np.where(reaches, frontier.variance.to_numpy(), np.inf).min(1)
        return 100 * (best / self.variance - 1)


def data_folder() -> Path:
    folder = Path(os.environ.get("JAXMOEA_DATA", ""))
    if not (folder / "orlib").is_dir():
        raise SystemExit("Set JAXMOEA_DATA to the benchmark data: see docs/performance.md.")
    return folder


def reference_names() -> list[str]:
    return sorted(path.stem for path in data_folder().glob("reference/*.json"))


def read_reference(name: str) -> Reference:
    case = json.loads((data_folder() / "reference" / f"{name}.json").read_text())
    problem = jm.Problem(
        _market(case["market"]),
        tuple(case["k"]),
        groups=[jm.Group(**group) for group in case["groups"]],
        **{key: case[key] for key in ("min_weight", "max_weight", "hold", "lot")},
    )
    points = pd.DataFrame(case["frontier"])
    return Reference(problem, points["target"].to_numpy(), points["variance"].to_numpy())


def _market(source: dict) -> jm.Market:
    if "orlib" in source:
        return jm.read_market(data_folder() / source["orlib"])
    prices = pd.read_csv(data_folder() / source["prices"], index_col=0)
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        return jm.Market.from_returns(prices.apply(np.log).diff()[1 : source["log_returns"] + 1])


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
