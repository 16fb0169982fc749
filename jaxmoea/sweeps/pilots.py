"""The reference point of a problem whose front is not known, from a sweep's first runs.

Nothing but a search tells where a front lies: random points miss its ends, or lie far behind it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from jaxmoea.analysis.extent import best_points, just_past
from jaxmoea.common.progress import progress_bar
from jaxmoea.engine.host import on_host
from jaxmoea.errors import InputError, notify
from jaxmoea.sweeps import records
from jaxmoea.sweeps.planning import Plan
from jaxmoea.sweeps.references import in_words
from jaxmoea.sweeps.schedule import Wanted
from jaxmoea.sweeps.study import Cell, Study

PILOT_RUNS = 16  # for each problem


def piloted(
    plan: Plan, run: Callable[[Study, Wanted], Iterable[bytes]], progress: bool | None
) -> tuple[Study, list[bytes]]:
    """The plan's study with a point for every problem, and the chunks of the runs that set them.

    A history is measured while a run is made, so a study that keeps one gets no chunks.
    """
    study = plan.study
    fronts: dict[str, list[np.ndarray]] = {
        name: [] for name in study.problems if study.reference_of(name) is None
    }
    if not fronts:
        return study, []
    wanted: dict[Cell, np.ndarray] = {}
    for name in fronts:
        wanted |= _first_runs([c for c in plan.cells if study.problem_name(c) == name], plan.seeds)
    chunks, done = [], 0
    with progress_bar("First runs", "run", sum(map(len, wanted.values())), progress) as show:
        for content in run(replace(study, history=0), wanted):
            chunks.append(content)
            for cell, result in records.decode_runs(study, content):
                done += 1
                if result is not None:
                    fronts[study.problem_name(cell)].append(study.columns.minimized(result))
            show(done)
    points = {}
    for name, own in fronts.items():
        with on_host():
            typical = study.kind.typical_objectives(study.packed(name, plan.payloads).payload)
        points[name] = _reference(own, typical)
        notify(
            f"The first runs of this sweep set {in_words(points[name], name)}. Hypervolumes "
            "compare with another sweep's only if both are given the same reference=."
        )
    study = study.with_references(points)
    return study, [] if study.history else [records.remeasured(study, each) for each in chunks]


def _first_runs(cells: Sequence[Cell], seeds: np.ndarray) -> Wanted:
    """Cells at equal steps could all have one value of an axis, so they are drawn by lot."""
    drawn = np.sort(np.random.RandomState(0).permutation(len(cells))[:PILOT_RUNS])
    return {cells[number]: np.sort(seeds)[: PILOT_RUNS // len(drawn)] for number in drawn}


def _reference(fronts: Sequence[np.ndarray], typical: np.ndarray | None) -> list[float]:
    finite = np.zeros((0, 0)) if typical is None else typical[np.isfinite(typical).all(1)]
    if not len(points := np.concatenate(fronts or [finite])):
        raise InputError(
            "The function is not finite in the first runs, nor at any of some random points, so "
            "there is nowhere to measure hypervolumes from. Give reference, with a bad value of "
            "each objective."
        )
    return just_past(best_points(points, finite.reshape(-1, points.shape[1]))).tolist()
