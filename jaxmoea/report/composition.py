"""How weights change along a frontier or through a backtest, as stacked bars."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.common.text import listing, printable
from jaxmoea.portfolio.frontier import Frontier, best_rows
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.rules.groups import Groups
from jaxmoea.report.pages import Trace, chart_text, numbers
from jaxmoea.report.tables import spread

MAX_BARS, MAX_CLASSIFICATIONS = 200, 6
# Neighbours in a stack differ in both hue and lightness.
COLOURS = (
    *("#35689a", "#f0a14b", "#3f8f6b", "#e8a0b4", "#7b5ea7", "#e6cb5a", "#c8504d", "#8fc7c0"),
    *("#8a6248", "#a3c4e6", "#a34d82", "#a5cf85", "#d2691e", "#c3b1dd", "#1f7a8c", "#f6c9a0"),
    *("#85872f", "#6fa3dc"),
)
REST, SHORT_REST = "#d5d9de", "#aab1ba"
CASH = {"color": "white", "pattern": {"shape": "/", "fgcolor": "#7c8794", "size": 5}}
UNGROUPED = "No group"


class Groupings(NamedTuple):
    """By asset, and then by each classification that the groups make."""

    labels: list[str]
    groups: list[list[int]]  # of each classification
    left_out: int  # groups that have no chart


class Compositions(NamedTuple):
    labels: list[str]
    charts: list[list[Trace]]
    left_out: int


def compositions(frontier: Frontier) -> Compositions:
    problem, best = frontier.problem, best_rows(frontier)
    rows, members = best[spread(len(best), MAX_BARS)], model_of(problem).rule(Groups).members
    weights, cash = frontier.weights.to_numpy()[rows], frontier.cash.to_numpy()[rows].round(9)
    groups = [group.name for group in problem.groups]
    return stacks(problem.market.names, groups, members, weights, cash, rows)


def groupings(names: Sequence[str], members: np.ndarray) -> Groupings:
    found = classifications(members)
    shown = found[:MAX_CLASSIFICATIONS]
    texts = (printable(listing((names[group] for group in own), 2)) for own in shown)
    labels = ["By asset", *(f"By {text}" if found[1:] else "By group" for text in texts)]
    return Groupings(labels, shown, sum(map(len, found[MAX_CLASSIFICATIONS:])))


def stacks(
    assets: Sequence[str],
    groups: Sequence[str],
    members: np.ndarray,
    weights: np.ndarray,
    cash: np.ndarray,
    rows: np.ndarray,
) -> Compositions:
    """A chart for each grouping, with a bar for each portfolio. `rows` are their numbers."""
    labels, found, left_out = groupings(groups, members)
    charts = [_stacked_bars(assets, weights, "assets", rows)]
    for own in found:
        names = [*(groups[group] for group in own), "In none of these" if found[1:] else UNGROUPED]
        charts.append(_stacked_bars(names, weights @ with_rest(members[own]).T, "groups", rows))
    if cash.any():
        charts = [[*chart, _bars("Cash", cash, rows, CASH)] for chart in charts]
    return Compositions(labels, charts, left_out)


def classifications(members: np.ndarray) -> list[list[int]]:
    """Lists of groups that share no asset, since only those can be stacked.

    Users give one classification after another, so a group joins the latest that it fits.
    """
    found: list[list[int]] = []
    for group, member in enumerate(members):
        fitting = [own for own in found if not members[own][:, member].any()]
        if fitting:
            fitting[-1].append(group)
        else:
            found.append([group])
    return found


def with_rest(members: np.ndarray) -> np.ndarray:
    """With a last row for the assets in none of the groups, if there are any."""
    rest = ~members.any(0)
    return np.vstack([members, rest]) if rest.any() else members


def _stacked_bars(
    names: Sequence[str], weights: np.ndarray, kind: str, rows: np.ndarray
) -> list[Trace]:
    """`weights` has the portfolios with the numbers in `rows`.

    The columns of least weight are put together, long and short apart so that they do not cancel.
    The others are stacked by where they weigh most, so that each makes one band.
    """
    sizes = abs(weights)
    totals = sizes.sum(0)
    largest = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    named, rest = np.split(largest, [len(COLOURS) + (len(largest) == len(COLOURS) + 1)])
    named = named[np.argsort(rows @ sizes[:, named] / totals[named], kind="stable")]
    colours = zip(named, (*COLOURS, REST), strict=False)
    bands = [(names[column], weights[:, column], colour) for column, colour in colours]
    for side, words, colour in (1, "", REST), (-1, ", short", SHORT_REST):
        own = (side * weights[:, rest]).clip(0)
        if count := own.any(0).sum():
            bands.append((f"{count:,} other {kind}{words}", side * own.sum(1), colour))
    return [_bars(name, band, rows, {"color": colour}) for name, band, colour in bands]


def _bars(name: str, band: np.ndarray, rows: np.ndarray, marker: dict[str, Any]) -> Trace:
    held = np.flatnonzero(band)
    return {
        "type": "bar",
        "name": chart_text(name),
        "x": held.tolist(),
        "y": numbers(band[held]),
        "customdata": rows[held].tolist(),
        "marker": marker,
    }
