"""How a frontier's weights change from one end to the other, as stacked bars."""

from collections.abc import Sequence

import numpy as np

from jaxmoea.report.pages import Trace, chart_text, numbers
from jaxmoea.report.tables import spread

MAX_BARS = 200
# Neighbours in a stack differ in both hue and lightness.
COLOURS = (
    *("#35689a", "#f0a14b", "#3f8f6b", "#e8a0b4", "#7b5ea7", "#e6cb5a", "#c8504d", "#8fc7c0"),
    *("#8a6248", "#a3c4e6", "#a34d82", "#a5cf85", "#d2691e", "#c3b1dd", "#1f7a8c", "#f6c9a0"),
    *("#85872f", "#6fa3dc"),
)
REST = "#d5d9de"


def stacked_bars(
    names: Sequence[str], weights: np.ndarray, kind: str, shown: np.ndarray
) -> list[Trace]:
    """`weights` has a row for each portfolio, and the rows `shown` get bars.

    The columns of least weight are put together. The others are stacked by where they weigh most,
    so that each makes one band.
    """
    rows = shown[spread(len(shown), MAX_BARS)]
    weights = weights[rows]
    totals = weights.sum(0)
    largest = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    named, rest = np.split(largest, [len(COLOURS) + (len(largest) == len(COLOURS) + 1)])
    named = named[np.argsort(rows @ weights[:, named] / totals[named], kind="stable")]
    bands = [(names[column], weights[:, column]) for column in named]
    if len(rest):
        bands.append((f"{len(rest):,} other {kind}", weights[:, rest].sum(1)))
    return [
        {
            "type": "bar",
            "name": chart_text(name),
            "x": np.flatnonzero(band).tolist(),
            "y": numbers(band[band > 0]),
            "customdata": rows[band > 0].tolist(),
            "marker": {"color": colour},
        }
        for (name, band), colour in zip(bands, (*COLOURS, REST), strict=False)
    ]
