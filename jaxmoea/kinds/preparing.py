"""How any algorithm meets any problem, and how what it found becomes a front."""

from typing import Any

import numpy as np

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.parts.settings import Load, check_general, load_of
from jaxmoea.box.front import BoxFront, efficient
from jaxmoea.box.problem import NO_FUNCTION, BoxProblem
from jaxmoea.box.space import BoxSpace
from jaxmoea.catalogue import algorithms
from jaxmoea.catalogue.algorithms import Settings
from jaxmoea.custom.algorithm import Algorithm, settings_of
from jaxmoea.custom.assembly import Scored, assemble
from jaxmoea.engine.protocols import Prepared, Shapes
from jaxmoea.errors import InputError
from jaxmoea.portfolio import problem as portfolios
from jaxmoea.portfolio.audit import Audited, audit, sifted
from jaxmoea.portfolio.memetic.answer import portfolios_of
from jaxmoea.portfolio.memetic.search import Elites
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.preparing import prepare as prepare_portfolios
from jaxmoea.portfolio.problem import Problem

AnyProblem = Problem | BoxProblem
AnySettings = Settings | Algorithm


def check_problem(problem: object) -> AnyProblem:
    if isinstance(problem, BoxProblem):
        return problem._traced()
    if callable(problem):
        raise InputError("A function needs bounds. Use BoxProblem(function, lower, upper).")
    return portfolios.check_problem(problem)


def check_algorithm(algorithm: object, boxed: bool) -> AnySettings:
    """For a box problem if `boxed`, and otherwise for portfolios."""
    if isinstance(algorithm, Algorithm):
        settings_of(algorithm)
        return algorithm
    settings = NSGA2() if boxed and algorithm is None else algorithms.check_algorithm(algorithm)
    if boxed:
        check_general(settings)
    elif getattr(settings, "genome", None) == "real":
        raise InputError("genome='real' is for a BoxProblem. For portfolios, try genome='slots'.")
    return settings


def problem_shapes(problem: AnyProblem) -> Shapes:
    return _built_in(problem, NSGA2(), False).space.shapes


def prepare(problem: AnyProblem, settings: AnySettings, notices: bool = True) -> Prepared:
    """For the driver. `finish` takes what it finds."""
    ready = assembled(problem, settings, notices)
    if isinstance(settings, Memetic):
        return ready
    if isinstance(problem, BoxProblem) and problem.function is None:
        raise InputError(NO_FUNCTION)
    return ready._replace(algorithm=Scored(ready.algorithm))


def finish(problem: AnyProblem, found: Any) -> Audited | BoxFront:
    """The front of what a run found, with its objectives computed again."""
    if isinstance(problem, BoxProblem):
        points, claimed = (np.asarray(columns).T for columns in found)
        return efficient(points, problem._confirmed(points, claimed))
    if isinstance(found, Elites):
        return sifted(problem, portfolios_of(problem, found))
    return audit(problem, *found)


def assembled(problem: AnyProblem, settings: Any, notices: bool = True) -> Prepared:
    return assemble(settings, lambda built_in: _built_in(problem, built_in, notices))


def _built_in(problem: AnyProblem, settings: Any, notices: bool) -> Prepared:
    if not isinstance(problem, BoxProblem):
        return prepare_portfolios(problem, settings, notices)
    load: Load = load_of(settings)
    each = 12 * len(problem.lower) + 20 * problem.objectives
    compared = 0 if problem.objectives == 2 else 2 * min(load.genomes, 128)
    numbers = load.genomes * (each + compared) + load.numbers
    return Prepared(settings, BoxSpace.of(problem), np.dtype(problem.dtype).itemsize * numbers)
