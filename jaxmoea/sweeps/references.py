"""Whether a sweep's reference point suits the fronts that it found."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmoea.analysis.extent import dwarfs
from jaxmoea.analysis.volumes import beyond
from jaxmoea.common.text import counted
from jaxmoea.errors import notify
from jaxmoea.sweeps import records
from jaxmoea.sweeps.stored_runs import StoredRuns
from jaxmoea.sweeps.study import ONLY, of_problem

REMEDY = "For another point, give reference, or measure the fronts with analysis.hypervolume."


def review(runs: StoredRuns) -> None:
    """Say where the point cuts off parts of fronts, or lies too far to tell them apart."""
    study, rows = runs.study, runs.rows[runs.rows["status"] == "ok"]
    names = pd.Series(ONLY, rows.index) if study.kind.shares_reference else runs.problem_names(rows)
    for name in names.unique():
        point, own = study.reference_of(name) or [], rows[names == name]
        corner, words = study.columns.corner(point), in_words(point, name)
        _say_beyond(runs, own, corner, words)
        if not study.kind.knows_extent(study.problems.get(name, study.first_problem)):
            _say_too_far(runs, own, corner, words)


def _say_too_far(runs: StoredRuns, rows: pd.DataFrame, corner: np.ndarray, point: str) -> None:
    (best,) = runs.results(rows.nlargest(1, "hypervolume"))
    if dwarfs(corner, runs.study.columns.minimized(best)):
        notify(
            f"The best front is tiny beside its distance from {point}, so good and poor fronts "
            f"have nearly the same hypervolume. {REMEDY}"
        )


def _say_beyond(runs: StoredRuns, rows: pd.DataFrame, corner: np.ndarray, point: str) -> None:
    counts = []
    for content, own in runs.by_chunk(rows):
        sizes, points = records.decode_points(runs.study, content, own["row"].to_numpy())
        owner = np.repeat(np.arange(len(sizes)), sizes)
        counts.append([np.bincount(owner, beyond(points, corner)), sizes])
    lost, found = np.concatenate(counts, axis=1).astype(int)
    if lost.any():
        notify(
            f"Points lie beyond {point}, and add nothing to a hypervolume: {lost.sum():,} of "
            f"{found.sum():,}, in {np.count_nonzero(lost):,} of {counted(len(lost), 'run')}, and "
            f"all the points of {counted(int((lost == found).sum()), 'run')}. {REMEDY}"
        )


def in_words(point: Sequence[float], name: str) -> str:
    return f"the reference point ({', '.join(f'{part:.4g}' for part in point)}){of_problem(name)}"
