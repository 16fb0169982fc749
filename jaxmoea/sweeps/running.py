"""`sweep` and `load_runs`."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from os import PathLike
from typing import Any, TypeGuard

import numpy as np

from jaxmoea.box.extent import just_past
from jaxmoea.box.problem import NO_FUNCTION, BoxProblem
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.common.progress import progress_bar
from jaxmoea.common.text import listing
from jaxmoea.custom.assembly import has_code
from jaxmoea.errors import InputError
from jaxmoea.kinds.preparing import (
    AnyProblem,
    AnySettings,
    check_algorithm,
    check_problem,
    prepare,
    problem_shapes,
)
from jaxmoea.market.market import Market, data_of, moments
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.spec import problem_from, risk_from
from jaxmoea.storage import specs
from jaxmoea.storage.specs import Spec
from jaxmoea.sweeps import code
from jaxmoea.sweeps.box_runs import BoxRuns
from jaxmoea.sweeps.grid import checked_grid, checked_seeds
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.pilots import Wanted, piloted
from jaxmoea.sweeps.pools import pool_for
from jaxmoea.sweeps.references import review
from jaxmoea.sweeps.retracing import retraced
from jaxmoea.sweeps.runs import Runs
from jaxmoea.sweeps.schedule import run_missing
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY, Cell, Study, objectives_of, reference_point

HISTORY = 10


def sweep(
    problem: AnyProblem | Mapping[str, AnyProblem],
    algorithm: AnySettings | Sequence[AnySettings] | Mapping[str, AnySettings] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 1,
    store: str | PathLike[str] | None = None,
    executor: Any = None,
    *,
    history: int = False,
    reference: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    memory: float = 1e9,
    progress: bool | None = None,
) -> Runs:
    """Solve every cell of a grid with every seed.

    Args:
        problem: A problem, or several by name, which adds the column `market`, or for box
            problems `problem`.
        algorithm: By default that of `solve`. A list, or a dict by name, adds the column
            `algorithm`.
        grid: The values of `k`, `min_weight`, `max_weight`, `lot`, `group_min` or `group_max`
            (`group_max:Tech` for one group), or of the algorithm's settings.
        seeds: A count, or the seeds themselves.
        store: A folder that keeps the runs. The same call then does only what is missing, and
            more seeds or values extend it. Without one, they last as long as the result.
        executor: A Dask `Client` or a `concurrent.futures.Executor`; by default, local devices.
        history: Record the hypervolume every so many generations; True means 10.
        reference: The risk and the return that hypervolumes are measured from, and the holdings if
            they are an objective. For box problems, a value of each objective, or a dict of those
            by problem. By default it lies just past every portfolio, or just past the true front,
            or else the best points of the first runs. Points beyond it give a `Notice`.
        memory: About the most bytes that one worker's batch may take, apart from the market.
        progress: Whether to show progress on standard error. By default, in a terminal.

    Example:
        sweep(problem, NSGA2(generations=100), {"k": [5, 10]}, seeds=5, store="runs/").summary()
    """
    named = _by_name(problem, "problem")
    problems = {name: check_problem(each) for name, each in named.items()}
    kinds = {type(each) for each in problems.values()}
    if BoxProblem in kinds and len(kinds) > 1:
        raise InputError("One sweep takes portfolio problems or box problems. Make one for each.")
    return run_study(
        {
            name: (specs.problem_spec(each), getattr(each, "market", each))
            for name, each in problems.items()
        },
        algorithm,
        {} if grid is None else grid,
        seeds,
        Store(store),
        executor,
        history,
        reference,
        memory,
        progress,
        [model_of(each).risk for each in problems.values() if not isinstance(each, BoxProblem)],
    )


def load_runs(store: str | PathLike[str]) -> Runs:
    """All the runs in a store, which may be unfinished or still being written."""
    opened = Store(store)
    return _result(opened, Index(opened.study(), opened.chunks(mend=False)))


def run_study(
    problems: Mapping[str, tuple[Spec, Any]],
    algorithm: object,
    grid: object,
    seeds: object,
    store: Store,
    executor: Any,
    history: int,
    reference: object,
    memory: float,
    progress: bool | None,
    risks: Sequence[Risk] = (),
) -> Runs:
    """`sweep`, from specs that need not be feasible until the grid has completed them.

    `risks` are those of the problems, in their order.
    """
    constraints = {name: spec for name, (spec, _) in problems.items()}
    subjects = {specs.subject_of(spec): subject for spec, subject in problems.values()}
    boxed = any(isinstance(subject, BoxProblem) for subject in subjects.values())
    settings = _algorithms(algorithm, boxed)
    algorithms = {name: specs.algorithm_spec(each) for name, each in settings.items()}
    axes = {"problem" if boxed else "market": list(problems), "algorithm": list(algorithms)}
    axes = {axis: names for axis, names in axes.items() if names != [ONLY]}
    axes |= checked_grid(grid, list(constraints.values()), list(algorithms.values()))
    wanted = checked_seeds(seeds, math.prod(map(len, axes.values())))
    every = HISTORY if history is True else whole_number("history", history or 0, 0, 10**9)
    own = _own_code(problems, settings, list(axes), boxed, risks)
    if boxed:
        corner = []
        for name, (spec, problem) in problems.items():
            constraints[name] = spec | {"reference": _box_point(problem, name, reference)}
    else:
        corner = _portfolio_point(problems, risks, reference)
    study = Study.of(list(axes), constraints, algorithms, corner, every, risks=tuple(risks), **own)
    memory = real_number("memory", memory, 1e6)
    pool = pool_for(executor, subjects, [study.live, study.risks])

    with store.writing(), ExitStack() as stack:
        workers = cache(lambda: stack.enter_context(pool))  # only if there is work

        def run(study: Study, missing: Wanted) -> Iterator[bytes]:
            chunks = run_missing(study, subjects, missing, workers(), memory)
            return stack.enter_context(closing(chunks))

        if store.exists():
            study = _joined(store, study, subjects, keep_reference=reference is None)
        cells = list(itertools.product(*map(axes.__getitem__, study.axes)))
        first: list[bytes] = []
        if unknown := {n: p for n, (_, p) in problems.items() if _lacks_reference(study, n)}:
            study, first = piloted(study, unknown, cells, wanted, run, progress)
        store.save(study, subjects)
        index = Index(study, store.chunks(mend=True))
        for content in first:
            index.add(store.add(content), content)
        have = index.seeds()
        missing = {
            cell: np.setdiff1d(wanted, have[cell]) if cell in have else wanted for cell in cells
        }
        missing = {cell: left for cell, left in missing.items() if len(left)}
        total = len(cells) * len(wanted)
        done = total - sum(map(len, missing.values()))
        if missing:
            with progress_bar("Sweep", "run", total, progress) as show:
                for content in run(study, missing):
                    done += index.add(store.add(content), content)
                    show(done)
    return _result(store, index, cells, wanted)


def _lacks_reference(study: Study, name: str) -> bool:
    return study.boxed and study.problems[name]["reference"] is None


def _result(
    store: Store, index: Index, cells: list[Cell] | None = None, seeds: np.ndarray | None = None
) -> Runs:
    runs = (BoxRuns if index.study.boxed else Runs)(store, index, cells, seeds)
    review(runs)
    return runs


def _by_name(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {ONLY: given}
    if not given or ONLY in given or not all(isinstance(name, str) for name in given):
        raise InputError(f"A dict of {what}s needs names that are text, other than {ONLY!r}.")
    return dict(given)


def _algorithms(given: object, boxed: bool) -> dict[str, AnySettings]:
    if isinstance(given, list | tuple):
        names = [type(check_algorithm(each, boxed)).__name__ for each in given]
        if len(set(names)) < len(names):
            raise InputError('Name algorithms of one kind: {"small": NSGA2(50), "large": ...}.')
        given = dict(zip(names, given, strict=True))
    named = _by_name(given, "algorithm")
    return {name: check_algorithm(each, boxed) for name, each in named.items()}


def _own_code(
    problems: Mapping[str, tuple[Spec, Any]],
    settings: Mapping[str, AnySettings],
    axes: list[str],
    boxed: bool,
    risks: Sequence[Risk],
) -> dict[str, Any]:
    """The study's `code` and `live`. What does not fit the first problem is refused at once."""
    live = {name: each for name, each in settings.items() if has_code(each)}
    if not live:
        return {}
    spec, subject = next(iter(problems.values()))
    problem = subject if boxed else problem_from(spec, subject, risks)
    for each in live.values():
        prepare(problem, each, notices=False)
    shapes = problem_shapes(problem)
    return {"code": {n: code.witness(each, shapes, axes) for n, each in live.items()}, "live": live}


def _portfolio_point(
    problems: Mapping[str, tuple[Spec, Any]], risks: Sequence[Risk], reference: object
) -> list[float]:
    constraints, markets = zip(*problems.values(), strict=True)
    if len(kinds := list(dict.fromkeys(map(objectives_of, constraints)))) > 1:
        raise InputError(
            f"The hypervolumes of one sweep must compare, and one problem minimizes {kinds[0]} and "
            f"another {kinds[1]}. Make a sweep for each."
        )
    counts = constraints[0].get("minimize_holdings", False)
    if reference is None:
        return reference_point(markets, risks, counts)
    rest = ", a return and a number of holdings" if counts else " and a return"
    return _point(reference, 2 + counts, f"a {risk_from(constraints[0]).noun}{rest}")


def _point(reference: object, size: int, parts: str) -> list[float]:
    given = np.asarray(reference, object)
    if given.shape != (size,):
        raise InputError(f"reference must be {parts}, not {reference!r}.")
    return [real_number("Each part of reference", part) for part in given]


def _box_point(problem: BoxProblem, name: str, reference: object) -> list[float] | None:
    """None if the first runs must set it."""
    if problem.function is None:
        raise InputError(NO_FUNCTION)
    if reference is None:
        known = problem.true_front
        return None if known is None else just_past(known.objectives).tolist()
    own = reference.get(name) if isinstance(reference, Mapping) else reference
    parts = f"{problem.objectives} objectives" + f" for {name}" * (name != ONLY)
    return _point(own, problem.objectives, parts)


def _joined(store: Store, study: Study, subjects: dict[str, Any], keep_reference: bool) -> Study:
    """The store's study, extended by this one. The store's markets replace their likes."""
    stored = retraced(store, study, subjects)
    for name in stored.problems.keys() & study.problems.keys():
        was, now = stored.problems[name], study.problems[name]
        if keep_reference and "reference" in was.keys() & now.keys():
            now["reference"] = was["reference"]
        old, new = was.get("market"), now.get("market")
        if not (old and new) or old == new or was.get("risk") != now.get("risk"):
            continue
        if _alike(market := store.stored_market(old), subjects[new]):
            now["market"], subjects[old] = old, market
    for unused in subjects.keys() - set(map(specs.subject_of, study.problems.values())):
        del subjects[unused]
    study = replace(study, reference=stored.reference) if keep_reference else study
    if found := list(stored.differences(study)):
        raise InputError(
            f"{store.folder} holds another study: {listing(found)}. "
            "Restore those settings, or name another store."
        )
    return stored.extended(study)


def _alike(stored: Market | None, market: Market) -> TypeGuard[Market]:
    """One file gives moments that differ in their last bits from machine to machine."""
    if stored is None or stored.names != market.names:
        return False
    pairs = list(zip(moments(stored), moments(market), strict=True))
    if data_of(stored).history is not None:
        if data_of(stored).sample.shape != data_of(market).sample.shape:
            return False
        pairs.append((data_of(stored).sample, data_of(market).sample))
    return all(abs(old - new).max() <= 1e-13 * abs(old).max() for old, new in pairs)
