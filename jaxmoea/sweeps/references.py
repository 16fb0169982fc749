"""Whether a sweep's reference point suits the fronts that it found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.analysis.volumes import beyond
from jaxmoea.box.extent import dwarfs
from jaxmoea.common.text import counted
from jaxmoea.errors import notify
from jaxmoea.sweeps import records
from jaxmoea.sweeps.runs import Runs
from jaxmoea.sweeps.study import ONLY

REMEDY = "For another point, give reference, or measure the fronts with analysis.hypervolume."


def review(runs: Runs) -> None:
    """Say where the point cuts off parts of fronts, or lies too far to tell them apart."""
    study, rows = runs._study, runs._rows[runs._rows["status"] == "ok"]
    names = rows["problem"] if "problem" in runs.axes else pd.Series(ONLY, rows.index)
    for name in names.unique():
        point = study.problems[name]["reference"] if study.boxed else study.reference
        corner, words = records.corner(study, point), in_words(point, name)
        own = rows[names == name]
        _say_beyond(runs, own, corner, words)
        if study.boxed and not study.problems[name]["true_front"]:
            _say_too_far(runs, own, corner, words)


def _say_too_far(runs: Runs, rows: pd.DataFrame, corner: np.ndarray, point: str) -> None:
    best: Any = runs._fronts(rows.nlargest(1, "hypervolume"))[0]
    if dwarfs(corner, best.objectives):
        notify(
            f"The best front is tiny beside its distance from {point}, so good and poor fronts "
            f"have nearly the same hypervolume. {REMEDY}"
        )


def _say_beyond(runs: Runs, rows: pd.DataFrame, corner: np.ndarray, point: str) -> None:
    counts = []
    for content, own in runs._by_chunk(rows):
        owner, points = records.decode_points(runs._study, content, own["row"].to_numpy())
        counts.append([np.bincount(owner, beyond(points, corner)), np.bincount(owner)])
    lost, found = np.concatenate(counts, axis=1).astype(int)
    if lost.any():
        notify(
            f"Points lie beyond {point}, and add nothing to a hypervolume: {lost.sum():,} of "
            f"{found.sum():,}, in {np.count_nonzero(lost):,} of {counted(len(lost), 'run')}, and "
            f"all the points of {counted(int((lost == found).sum()), 'run')}. {REMEDY}"
        )


def in_words(point: Sequence[float], name: str) -> str:
    whose = "" if name == ONLY else f" of {name}"
    return f"the reference point ({', '.join(f'{part:.4g}' for part in point)}){whose}"
