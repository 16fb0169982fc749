"""From the arguments of a sweep to its study. Whatever is wrong with them is refused here."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.common.text import listing
from jaxmoea.custom.assembly import has_code
from jaxmoea.errors import InputError
from jaxmoea.kinds.protocol import PackedProblem
from jaxmoea.kinds.registry import AnyKind, kind_of, kind_of_spec
from jaxmoea.kinds.solving import (
    AnySettings,
    check_algorithm,
    check_has_function,
    check_problem,
    prepare,
    problem_shapes,
)
from jaxmoea.portfolio.proof.terms import Terms
from jaxmoea.storage import specs
from jaxmoea.sweeps import user_code
from jaxmoea.sweeps.grid import GridValues, checked_grid, checked_seeds
from jaxmoea.sweeps.proofs import GAPS, TERMS
from jaxmoea.sweeps.study import ONLY, Cell, Payloads, Study

USUAL_HISTORY = 10

Problems = Mapping[str, PackedProblem]  # by name


class Plan(NamedTuple):
    """The runs that one call asks for. A store that it extends may have others."""

    study: Study
    payloads: Payloads
    grid: GridValues  # with the axes of names
    seeds: np.ndarray
    has_given_reference: bool
    terms: Terms | None = None  # of each run's proof, if it is to have one

    @property
    def cells(self) -> list[Cell]:
        return list(itertools.product(*(self.grid[axis] for axis in self.study.axes)))


def packed_problems(given: object) -> Problems:
    """One problem, or a dict of them by name, checked and taken apart."""
    problems = {name: check_problem(each) for name, each in _by_name(given, "problem").items()}
    kind, *others = dict.fromkeys(map(kind_of, problems.values()))
    if others:
        raise InputError(f"One sweep takes {kind.title} or {others[0].title}. Make one for each.")
    for problem in problems.values():
        check_has_function(problem)
    return {name: kind.pack(problem) for name, problem in problems.items()}


def plan_of(
    problems: Problems,
    algorithm: object,
    grid: object,
    seeds: object,
    history: int,
    reference: object,
    terms: Terms | None = None,
) -> Plan:
    """The problems need not be feasible until the grid has completed them."""
    first, posed = next(iter(problems.values())), {n: each.spec for n, each in problems.items()}
    kind = kind_of_spec(first.spec)
    settings = _algorithms(algorithm, kind)
    algorithms = {name: specs.algorithm_spec(each) for name, each in settings.items()}
    axes: GridValues = {kind.axis: list(problems), "algorithm": list(algorithms)}
    axes = {axis: names for axis, names in axes.items() if names != [ONLY]}
    axes |= checked_grid(grid, kind, list(posed.values()), list(algorithms.values()))
    wanted = checked_seeds(seeds, math.prod(map(len, axes.values())))
    every = USUAL_HISTORY if history is True else whole_number("history", history or 0, 0, 10**9)
    _check_objectives(kind, problems)
    if terms:
        _check_provable(kind, problems, axes)
    study = replace(
        Study.of(list(axes), posed, algorithms, [], every),
        problem_code={name: each.code for name, each in problems.items()},
    )
    study = _with_references(_with_code(study, settings, first), problems, reference)
    payloads = {study.fingerprint(name): each.payload for name, each in problems.items()}
    return Plan(study, payloads, axes, wanted, reference is not None, terms)


def terms_of(prove: object) -> Terms | None:
    """From a sweep's `prove`."""
    if prove is None or isinstance(prove, bool | np.bool_):
        return Terms() if prove else None
    if not isinstance(prove, Mapping):
        raise InputError(
            f'prove must be True, False or a dict such as {{"seconds": 10}}, not {prove!r}.'
        )
    if "improve" in prove:
        raise InputError(
            "A sweep grades its runs' own portfolios, so prove takes no improve. To better a "
            "front, call jm.prove(runs.front(...))."
        )
    if unknown := [repr(key) for key in prove if key not in TERMS]:
        raise InputError(f"prove has no {listing(unknown)}. Choose from {listing(TERMS)}.")
    try:
        return Terms(**prove)
    except InputError as error:  # a sweep has a memory of its own
        raise InputError(f"In prove, {error}") from None


def _check_provable(kind: AnyKind, problems: Problems, axes: GridValues) -> None:
    for problem in problems.values():
        kind.prover(problem.spec)
    if taken := GAPS.keys() & axes:
        raise InputError(
            f"This sweep has an axis named {taken.pop()}, which its gaps would hide. Rename that "
            "setting of your algorithm."
        )


def _by_name(given: object, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {ONLY: given}
    if not given or ONLY in given or not all(isinstance(name, str) for name in given):
        raise InputError(f"A dict of {what}s needs names that are text, other than {ONLY!r}.")
    return dict(given)


def _algorithms(given: object, kind: AnyKind) -> dict[str, AnySettings]:
    if isinstance(given, list | tuple):
        names = [type(check_algorithm(each, kind)).__name__ for each in given]
        if len(set(names)) < len(names):
            raise InputError('Name algorithms of one kind: {"small": NSGA2(50), "large": ...}.')
        given = dict(zip(names, given, strict=True))
    named = _by_name(given, "algorithm")
    return {name: check_algorithm(each, kind) for name, each in named.items()}


def _check_objectives(kind: AnyKind, problems: Problems) -> None:
    one, *others = dict.fromkeys(kind.columns(each.spec).objectives for each in problems.values())
    if others:
        raise InputError(
            f"The hypervolumes of one sweep must compare, and one problem minimizes {one} and "
            f"another {others[0]}. Make a sweep for each."
        )


def _with_code(study: Study, settings: Mapping[str, AnySettings], first: PackedProblem) -> Study:
    """The study with the user's algorithms. Code that does not fit the first problem is refused."""
    live = {name: each for name, each in settings.items() if has_code(each)}
    if not live:
        return study
    problem = study.kind.unpack(first)
    for each in live.values():
        prepare(problem, each, notices=False)
    shapes = problem_shapes(problem)
    code = {name: user_code.record_of(each, shapes, study.axes) for name, each in live.items()}
    return replace(study, code=code, live_algorithms=live)


def _with_references(study: Study, problems: Problems, given: object) -> Study:
    """The study with the points to measure hypervolumes from, as far as they are known yet."""
    kind, every = study.kind, list(problems.values())
    if kind.shares_reference:
        point = kind.default_reference(every) if given is None else _point(kind, every[0], given)
        return replace(study, reference=point or [])
    if given is None:
        points = {name: kind.default_reference([each]) for name, each in problems.items()}
    else:
        named = given if isinstance(given, Mapping) else dict.fromkeys(problems, given)
        points = {
            name: _point(kind, each, named.get(name), name) for name, each in problems.items()
        }
    return study.with_references(points)


def _point(kind: AnyKind, problem: PackedProblem, given: object, name: str = ONLY) -> list[float]:
    (size, parts), point = kind.reference_parts(problem.spec), np.asarray(given, object)
    if point.shape != (size,):
        whose = "" if name == ONLY else f" for {name}"
        raise InputError(f"reference must be {parts}{whose}, not {given!r}.")
    return [real_number("Each part of reference", part) for part in point]
