"""Summaries and tests over the rows of a table of runs."""

from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxmoea.analysis.directions import Direction, direction_of
from jaxmoea.analysis.samples import Columns, groups, measured
from jaxmoea.common.checks import real_number
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify

Test = Literal["mann-whitney", "wilcoxon", "t"]


def describe(
    table: pd.DataFrame, value: str, by: Columns = (), *, confidence: float = 0.9
) -> pd.DataFrame:
    """Describe a column of a table of runs, for each group of its rows.

    There is a `Notice` if runs lack the value, or if a group pools several problems or settings.

    Args:
        table: A row for each run, such as `runs.table`.
        value: The column to describe.
        by: The column or columns whose values make the groups. By default there is one group.
        confidence: The confidence of the interval, from 0 to 1.

    Returns:
        A row for each group: the columns of `by`, `runs`, `mean`, `deviation`, `least`,
        `greatest`, and the ends `low` and `high` of Student's interval for the mean, which are
        mean ± t × deviation / sqrt(runs).

    Examples:
        >>> table = pd.DataFrame({"algorithm": list("aaaabbbb"), "igd": [1, 2, 3, 4, 5, 6, 7, 8]})
        >>> jm.analysis.describe(table, "igd", by="algorithm")["mean"].tolist()
        [2.5, 6.5]
    """
    from scipy import stats  # slow to import

    level = real_number("confidence", confidence, 0, 1)
    rows = []
    for group, own in groups(measured(table, value, by), by):
        values = own[value]
        deviation = np.nan if np.isinf(values).any() else values.std()
        reach = stats.t.ppf((1 + level) / 2, len(values) - 1) * deviation / np.sqrt(len(values))
        centre = {"runs": len(values), "mean": values.mean(), "deviation": deviation}
        ends = {"least": values.min(), "greatest": values.max()}
        interval = {"low": values.mean() - reach, "high": values.mean() + reach}
        rows.append(group | centre | ends | interval)
    if np.isinf(table[value]).any():
        notify(
            f"{value} is infinite in some runs, so their groups have no deviation and no interval. "
            "Take medians, or compare by ranks."
        )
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
    better: Direction | None = None,
) -> pd.DataFrame:
    """Test each pair of values of `between`, two-sided, in each group of `within`.

    There is a `Notice` if runs lack the value, or if a test pools several problems or settings.

    Args:
        table: A row for each run, such as `runs.table`.
        value: The column to test.
        between: The column whose values are compared.
        within: The column or columns whose values each get tests of their own, such as `market`.
        test: "mann-whitney" is a rank test of independent runs, "wilcoxon" one of runs paired by
            `seed`, and "t" is Student's.
        correction: "holm" corrects the p-values for the number of rows, and None leaves them.
        level: A difference is significant if its `adjusted` p-value is below this.
        better: Whether "lower" or "higher" is better. It is known for a column that is named like
            one of jaxmoea's. For any other it is "lower", with a `Notice`, unless it is given.

    Returns:
        A row for each test: the columns of `within`, `first`, `second`, `p`, `adjusted` and
        `verdict`. That is "+" if `first` is significantly better than `second`, "-" if it is
        worse, and "~" if the test finds no difference.

    Examples:
        >>> table = pd.DataFrame({"algorithm": list("aaaabbbb"), "igd": [1, 2, 3, 4, 5, 6, 7, 8]})
        >>> jm.analysis.compare(table, "igd")[["first", "second", "verdict"]]
          first second verdict
        0     a      b       +
    """
    for name, given, allowed in (
        ("test", test, ("mann-whitney", "wilcoxon", "t")),
        ("correction", correction, ("holm", None)),
        ("better", better, ("lower", "higher", None)),
    ):
        if given not in allowed:
            raise InputError(f"{name} must be one of {listing(map(repr, allowed))}, not {given!r}.")
    table = measured(table, value, within, between)
    if test == "wilcoxon" and "seed" not in table:
        raise InputError("The table has no seed, which a paired test needs. Choose another test.")
    rows = [
        group | {"first": a[between], "second": b[between]} | _tested(ours, theirs, value, test)
        for group, own in groups(table, within)
        for (a, ours), (b, theirs) in combinations(groups(own, between), 2)
    ]
    if not rows:
        raise InputError(f"There is only one {between} to compare. Give a column that varies.")
    result = pd.DataFrame(rows)
    result["adjusted"] = _holm(result["p"].to_numpy()) if correction else result["p"]
    wins = result.pop("is_lower") == ((better or _direction(value)) == "lower")
    significant = result["adjusted"] < real_number("level", level, 0, 1)
    return result.assign(verdict=np.where(significant, np.where(wins, "+", "-"), "~"))


def _direction(value: str) -> Direction:
    if (known := direction_of(value)) is None:
        notify(
            f"{value} is not one of jaxmoea's measures, and the verdicts take lower to be better. "
            'Give better="lower" or better="higher".'
        )
    return known or "lower"


def _tested(ours: pd.DataFrame, theirs: pd.DataFrame, value: str, test: Test) -> dict[str, Any]:
    from scipy import stats

    x, y = ours[value].to_numpy(), theirs[value].to_numpy()
    if min(len(x), len(y)) < 2:
        raise InputError("A test needs at least two runs on each side. Run more seeds.")
    if (np.r_[x, y] == x[0]).all():
        return {"p": 1.0, "is_lower": False}
    if test == "t":
        if not np.isfinite(np.r_[x, y]).all():
            notify(f"{value} is infinite in some runs, which the t-test cannot judge. Use ranks.")
        return {"p": stats.ttest_ind(x, y).pvalue, "is_lower": x.mean() < y.mean()}
    if test == "mann-whitney":
        found = stats.mannwhitneyu(x, y)
        return {"p": found.pvalue, "is_lower": found.statistic < len(x) * len(y) / 2}
    if not ours["seed"].is_unique or sorted(ours["seed"]) != sorted(theirs["seed"]):
        raise InputError(
            "A paired test needs each seed once on each side. Name the other axes in within, and "
            "leave out any seed that one side lacks."
        )
    x, y = x[np.argsort(ours["seed"])], y[np.argsort(theirs["seed"])]
    gaps = x[x != y] - y[x != y]  # two infinite values are a tie too
    p = stats.wilcoxon(gaps).pvalue if len(gaps) else 1.0
    return {"p": p, "is_lower": np.sign(gaps) @ stats.rankdata(abs(gaps)) < 0}


def _holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    stepped = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)]
