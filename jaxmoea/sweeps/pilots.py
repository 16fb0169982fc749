"""The reference point of a box problem whose front is not known, from a sweep's first runs.

Nothing but a search tells where a front lies: random points miss its ends, or lie far behind it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxmoea.box.extent import best_points, just_past
from jaxmoea.box.front import BoxFront
from jaxmoea.box.problem import BoxProblem
from jaxmoea.common.progress import progress_bar
from jaxmoea.errors import InputError, notify
from jaxmoea.sweeps import records
from jaxmoea.sweeps.references import in_words
from jaxmoea.sweeps.study import Cell, Study

PILOT_RUNS = 16  # for each problem

Wanted = Mapping[Cell, np.ndarray]  # the seeds of each cell


def piloted(
    study: Study,
    problems: Mapping[str, BoxProblem],
    cells: Sequence[Cell],
    seeds: np.ndarray,
    run: Callable[[Study, Wanted], Iterable[bytes]],
    progress: bool | None,
) -> tuple[Study, list[bytes]]:
    """The study with a reference for each of the problems, and chunks of the runs that set them.

    A history is measured while a run is made, so a study that keeps one gets no chunks.
    """
    wanted: dict[Cell, np.ndarray] = {}
    for name in problems:
        wanted |= _first_runs([cell for cell in cells if study.name(cell) == name], seeds)
    chunks: list[bytes] = []
    found: dict[str, list[BoxFront | None]] = {name: [] for name in problems}
    with progress_bar("First runs", "run", sum(map(len, wanted.values())), progress) as show:
        for content in run(replace(study, history=0), wanted):
            chunks.append(content)
            for cell, front in records.box_fronts(study, content):
                found[study.name(cell)].append(front)
            show(sum(map(len, found.values())))
    specs = dict(study.problems)
    for name, problem in problems.items():
        point = _reference(problem, [front.objectives for front in found[name] if front])
        specs[name] = specs[name] | {"reference": point}
        notify(
            f"The first runs of this sweep set {in_words(point, name)}. Hypervolumes compare with "
            "another sweep's only if both are given the same reference=."
        )
    study = replace(study, problems=specs)
    return study, [] if study.history else [records.remeasured(study, each) for each in chunks]


def _first_runs(cells: Sequence[Cell], seeds: np.ndarray) -> Wanted:
    """Cells at equal steps could all have one value of an axis, so they are drawn by lot."""
    drawn = np.sort(np.random.RandomState(0).permutation(len(cells))[:PILOT_RUNS])
    return {cells[number]: np.sort(seeds)[: PILOT_RUNS // len(drawn)] for number in drawn}


def _reference(problem: BoxProblem, fronts: Sequence[np.ndarray]) -> list[float]:
    typical = problem._probed()
    typical = typical[np.isfinite(typical).all(1)]
    if not len(points := np.concatenate(fronts or [typical])):
        raise InputError(
            "The function is not finite in the first runs, nor at any of some random points, so "
            "there is nowhere to measure hypervolumes from. Give reference, with a bad value of "
            "each objective."
        )
    return just_past(best_points(points, typical)).tolist()
