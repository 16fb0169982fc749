"""An algorithm and its space, with a user's code in its place."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.parts.settings import load_of
from jaxmoea.custom.adapter import Adapter
from jaxmoea.custom.algorithm import Algorithm
from jaxmoea.custom.operators import traced
from jaxmoea.custom.space import Customized
from jaxmoea.custom.tracing import TracedFunction
from jaxmoea.engine.protocols import Info, Prepared, Shapes, State
from jaxmoea.engine.pytrees import pytree
from jaxmoea.errors import InputError

VARIATION = ("crossover", "mutation", "repair")


def has_code(settings: Any) -> bool:
    """Whether any of it is the user's own."""
    return isinstance(settings, Algorithm) or bool(getattr(settings, "_operators", None))


def programs(settings: Any, shapes: Shapes) -> dict[str, TracedFunction]:
    """Each piece of the user's code by its role, traced and checked."""
    if isinstance(settings, Algorithm):
        return {"algorithm": Adapter.of(settings, shapes).program}
    sizes = settings._replaceable
    return {role: traced(role, f, shapes, sizes[role]) for role, f in settings._operators.items()}


def assemble(settings: Any, built_in: Callable[[Any], Prepared]) -> Prepared:
    """An algorithm and its space, with the user's code in its place.

    `built_in` prepares one of our algorithms for the problem.
    """
    if not has_code(settings):
        return built_in(settings)
    if isinstance(settings, Algorithm):
        _, space, footprint = built_in(NSGA2())
        adapter = Adapter.of(settings, shapes := space.shapes)
        each = footprint // NSGA2().population + 4 * (8 * shapes.variables + adapter.size)
        return Prepared(adapter, space, adapter.size * each)

    algorithm, space, footprint = built_in(settings)
    own = programs(settings, shapes := space.shapes)
    algorithm = copy.copy(algorithm)
    vars(algorithm).update(own)
    if varied := [role for role in VARIATION if role in own]:
        if not space.is_plain:
            raise InputError(
                f"A {varied[0]} of your own works on weights, and genome={settings.genome!r} has "
                "other genes. Set genome='slots'."
            )
        space = Customized(space, *map(own.get, VARIATION))
    return Prepared(algorithm, space, footprint + 32 * shapes.variables * load_of(settings).genomes)


@pytree
@dataclass(frozen=True)
class Scored:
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
