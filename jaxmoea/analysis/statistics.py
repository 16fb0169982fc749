"""Summaries and tests over the rows of a table of runs."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError, listing, real_number

Columns = str | Sequence[str]
Test = Literal["mann-whitney", "wilcoxon", "t"]


def describe(
    table: pd.DataFrame, value: str, by: Columns = (), *, confidence: float = 0.9
) -> pd.DataFrame:
    """A column's `runs`, `mean`, `deviation`, `least` and `greatest` for each group.

    `low` and `high` are the ends of Student's confidence interval for the mean.
    """
    from scipy import stats  # slow to import

    level = real_number("confidence", confidence, 0, 1)
    rows = []
    for group, own in _groups(_measured(table, value, by), by):
        values = own[value]
        reach = stats.t.ppf((1 + level) / 2, len(values) - 1) * values.sem()
        centre = {"runs": len(values), "mean": values.mean(), "deviation": values.std()}
        ends = {"least": values.min(), "greatest": values.max()}
        interval = {"low": values.mean() - reach, "high": values.mean() + reach}
        rows.append(group | centre | ends | interval)
    return pd.DataFrame(rows)


def compare(
    table: pd.DataFrame,
    value: str,
    between: str = "algorithm",
    within: Columns = (),
    *,
    test: Test = "mann-whitney",
    correction: Literal["holm"] | None = "holm",
    level: float = 0.05,
    better: Literal["lower", "higher"] = "lower",
) -> pd.DataFrame:
    """Two-sided tests of each pair of values of `between`, in each group of `within`.

    The `verdict` is "+" if `first` is significantly better than `second`, "-" if worse, else "~".

    Args:
        test: A rank test of independent runs, one of runs paired by `seed`, or Student's.
        correction: Holm's, over all the rows. It gives `adjusted`, which the verdict uses.
    """
    for name, given, allowed in (
        ("test", test, ("mann-whitney", "wilcoxon", "t")),
        ("correction", correction, ("holm", None)),
        ("better", better, ("lower", "higher")),
    ):
        if given not in allowed:
            raise InputError(f"{name} must be one of {listing(map(repr, allowed))}, not {given!r}.")
    table = _measured(table, value, [between, *_listed(within), *["seed"] * (test == "wilcoxon")])
    rows = [
        group | {"first": a[between], "second": b[between]} | _tested(ours, theirs, value, test)
        for group, own in _groups(table, within)
        for (a, ours), (b, theirs) in combinations(_groups(own, between), 2)
    ]
    if not rows:
        raise InputError(f"There is only one {between} to compare. Give a column that varies.")
    result = pd.DataFrame(rows)
    result["adjusted"] = _holm(result["p"].to_numpy()) if correction else result["p"]
    wins = result.pop("is_lower") == (better == "lower")
    significant = result["adjusted"] < real_number("level", level, 0, 1)
    return result.assign(verdict=np.where(significant, np.where(wins, "+", "-"), "~"))


def _tested(ours: pd.DataFrame, theirs: pd.DataFrame, value: str, test: Test) -> dict[str, Any]:
    from scipy import stats

    x, y = ours[value].to_numpy(), theirs[value].to_numpy()
    if min(len(x), len(y)) < 2:
        raise InputError("A test needs at least two runs on each side. Run more seeds.")
    if np.ptp(np.r_[x, y]) == 0:
        return {"p": 1.0, "is_lower": False}
    if test == "t":
        return {"p": stats.ttest_ind(x, y).pvalue, "is_lower": x.mean() < y.mean()}
    if test == "mann-whitney":
        found = stats.mannwhitneyu(x, y)
        return {"p": found.pvalue, "is_lower": found.statistic < len(x) * len(y) / 2}
    if not ours["seed"].is_unique or sorted(ours["seed"]) != sorted(theirs["seed"]):
        raise InputError(
            "A paired test needs each seed once on each side. Name the other axes in within."
        )
    gaps = x[np.argsort(ours["seed"])] - y[np.argsort(theirs["seed"])]
    gaps = gaps[gaps != 0]
    p = stats.wilcoxon(gaps).pvalue if len(gaps) else 1.0
    return {"p": p, "is_lower": np.sign(gaps) @ stats.rankdata(abs(gaps)) < 0}


def _holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    stepped = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)]


def _listed(columns: Columns) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def _measured(table: pd.DataFrame, value: str, others: Columns) -> pd.DataFrame:
    """The rows that have the value, which infeasible runs lack."""
    if not isinstance(table, pd.DataFrame):
        raise InputError("table must be a DataFrame with a row for each run, such as runs.table.")
    if missing := [name for name in (value, *_listed(others)) if name not in table]:
        raise InputError(f"The table has no {listing(missing)}, only {listing(table.columns, 20)}.")
    if not pd.api.types.is_numeric_dtype(table[value]) or table[value].isna().all():
        raise InputError(f"{value} has no numbers. Name a column such as hypervolume.")
    return table.dropna(subset=value)


def _groups(table: pd.DataFrame, by: Columns) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    if not (columns := _listed(by)):
        yield {}, table
        return
    for key, own in table.groupby(columns, sort=False, dropna=False):
        yield dict(zip(columns, key, strict=True)), own
