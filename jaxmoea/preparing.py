"""How any algorithm meets any problem, and how what it found becomes a front."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxmoea.algorithms import catalogue
from jaxmoea.algorithms.catalogue import Prepared, Settings
from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.memetic import Memetic
from jaxmoea.algorithms.memetic_answer import portfolios_of
from jaxmoea.algorithms.memetic_search import Elites
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.settings import PORTFOLIO_SETTINGS, Evolutionary, Load
from jaxmoea.box.front import BoxFront, efficient
from jaxmoea.box.problem import NO_FUNCTION, BoxProblem
from jaxmoea.box.space import BoxSpace
from jaxmoea.custom.adapter import Adapter
from jaxmoea.custom.algorithm import Algorithm, settings_of
from jaxmoea.custom.space import Customized
from jaxmoea.custom.vectors import is_plain, shapes_of
from jaxmoea.engine.operators import traced
from jaxmoea.engine.programs import Program, Shapes
from jaxmoea.engine.protocols import Info, State
from jaxmoea.engine.pytrees import pytree
from jaxmoea.errors import InputError
from jaxmoea.portfolio import problem as portfolios
from jaxmoea.portfolio.audit import Audited, audit, sifted
from jaxmoea.portfolio.problem import Problem

AnyProblem = Problem | BoxProblem
AnySettings = Settings | Algorithm
VARIATION = ("crossover", "mutation", "repair")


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
    settings = NSGA2() if boxed and algorithm is None else catalogue.check_algorithm(algorithm)
    if boxed:
        _check_general(settings)
    elif getattr(settings, "genome", None) == "real":
        raise InputError("genome='real' is for a BoxProblem. For portfolios, try genome='slots'.")
    return settings


def _check_general(settings: Any) -> None:
    kind = type(settings)
    if not isinstance(settings, Evolutionary) or isinstance(settings, HybridNSGA2):
        raise InputError(
            f"{kind.__name__} is for portfolios. For a BoxProblem, use one such as NSGA2()."
        )
    plain = kind(genome="real") if settings.genome == "real" else kind()
    for name in "genome", *PORTFOLIO_SETTINGS:
        if (value := vars(settings)[name]) != vars(plain)[name]:
            raise InputError(f"{name}={value!r} is for portfolios. For a BoxProblem, leave it out.")


def has_code(settings: AnySettings) -> bool:
    """Whether any of it is the user's own."""
    return isinstance(settings, Algorithm) or bool(getattr(settings, "_operators", None))


def programs(settings: Any, shapes: Shapes) -> dict[str, Program]:
    """Each piece of the user's code by its role, traced and checked."""
    if isinstance(settings, Algorithm):
        return {"algorithm": Adapter.of(settings, shapes).program}
    sizes = settings._replaceable
    return {role: traced(role, f, shapes, sizes[role]) for role, f in settings._operators.items()}


def problem_shapes(problem: AnyProblem) -> Shapes:
    return shapes_of(_built_in(problem, NSGA2(), False).space)


def prepare(problem: AnyProblem, settings: AnySettings, notices: bool = True) -> Prepared:
    """For the driver. `finish` takes what it finds."""
    ready = assemble(problem, settings, notices)
    if isinstance(settings, Memetic):
        return ready
    if isinstance(problem, BoxProblem) and problem.function is None:
        raise InputError(NO_FUNCTION)
    return ready._replace(algorithm=_Scored(ready.algorithm))


def finish(problem: AnyProblem, found: Any) -> Audited | BoxFront:
    """The front of what a run found, with its objectives computed again."""
    if isinstance(problem, BoxProblem):
        points, claimed = (np.asarray(columns).T for columns in found)
        return efficient(points, problem._confirmed(points, claimed))
    if isinstance(found, Elites):
        return sifted(problem, portfolios_of(problem, found))
    return audit(problem, *found)


def assemble(problem: AnyProblem, settings: Any, notices: bool = True) -> Prepared:
    """An algorithm and its space, with the user's code in its place."""
    if not has_code(settings):
        return _built_in(problem, settings, notices)
    if isinstance(settings, Algorithm):
        shapes = problem_shapes(problem)
        adapter = Adapter.of(settings, shapes)
        _, space, footprint = _built_in(problem, NSGA2(), notices)
        each = footprint // NSGA2().population + 4 * (8 * shapes.variables + adapter.size)
        return Prepared(adapter, space, adapter.size * each)

    algorithm, space, footprint = _built_in(problem, settings, notices)
    own = programs(settings, shapes := shapes_of(space))
    algorithm = copy.copy(algorithm)
    vars(algorithm).update(own)
    if varied := [role for role in VARIATION if role in own]:
        if not is_plain(space):
            raise InputError(
                f"A {varied[0]} of your own works on weights, and genome={settings.genome!r} has "
                "other genes. Set genome='slots'."
            )
        space = Customized(space, *map(own.get, VARIATION))
    return Prepared(algorithm, space, footprint + 32 * shapes.variables * settings._load.genomes)


def _built_in(problem: AnyProblem, settings: Any, notices: bool) -> Prepared:
    if not isinstance(problem, BoxProblem):
        return catalogue.prepare(problem, settings, notices)
    load: Load = settings._load
    each = 12 * len(problem.lower) + 20 * problem.objectives
    compared = 0 if problem.objectives == 2 else 2 * min(load.genomes, 128)
    numbers = load.genomes * (each + compared) + load.numbers
    return Prepared(settings, BoxSpace.of(problem), np.dtype(problem.dtype).itemsize * numbers)


@pytree
@dataclass(frozen=True)
class _Scored:
    """An algorithm that answers with genomes and objectives."""

    algorithm: Any

    @property
    def length(self) -> int:
        return self.algorithm.length

    def init(self, key: PRNGKeyArray, space: Any) -> State:
        return self.algorithm.init(key, space)

    def step(self, key: PRNGKeyArray, state: State, space: Any) -> tuple[State, Info]:
        return self.algorithm.step(key, state, space)

    def finished(self, state: State) -> ArrayLike:
        return self.algorithm.finished(state)

    def result(self, state: State, space: Any) -> tuple[Array, Array]:
        """A user's algorithm is not taken on trust for its objectives, and a hybrid has none."""
        points = self.algorithm.result(state, space)
        if isinstance(self.algorithm, Adapter | HybridNSGA2):
            return points, space.evaluate(points)
        return points, self.algorithm.scores(state, space)
