"""An algorithm and its space, with a user's code in its place."""

import copy
from collections.abc import Callable
from typing import Any, TypeGuard

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.parts.generational import Generational, usual_survival
from jaxmoea.algorithms.parts.settings import load_of, operators_of, replaceable_of
from jaxmoea.common.checks import settle
from jaxmoea.custom.adapter import Adapter
from jaxmoea.custom.algorithm import Algorithm
from jaxmoea.custom.operators import OwnSelection, OwnSurvival, traced
from jaxmoea.custom.space import Customized
from jaxmoea.custom.tracing import TracedFunction
from jaxmoea.engine.protocols import AskTellSolver, Prepared, Shapes, Solver
from jaxmoea.errors import InputError

VARIATION = ("crossover", "mutation", "repair")


def has_code(settings: Any) -> bool:
    """Whether any of it is the user's own."""
    return isinstance(settings, Algorithm) or bool(operators_of(settings))


def can_be_told(solver: Solver) -> TypeGuard[AskTellSolver]:
    """Whether an assembled algorithm has `ask` and `tell`."""
    return isinstance(solver, Generational | Adapter)


def programs(settings: Any, shapes: Shapes) -> dict[str, TracedFunction]:
    """Each piece of the user's code by its role, traced and checked."""
    if isinstance(settings, Algorithm):
        return {"algorithm": Adapter.of(settings, shapes).program}
    return {
        role: traced(role, function, shapes, replaceable_of(settings)[role])
        for role, function in operators_of(settings).items()
    }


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
    # Variation goes to the space, and selection and survival become the algorithm's parts.
    settle(algorithm, **dict.fromkeys(own))
    if "selection" in own:
        settle(algorithm, selection=OwnSelection(own["selection"]))
    if "survival" in own:
        settle(algorithm, survival=OwnSurvival(own["survival"], usual_survival(settings)))
    if varied := [role for role in VARIATION if role in own]:
        if not space.is_plain:
            raise InputError(
                f"A {varied[0]} of your own works on weights, and genome={settings.genome!r} has "
                "other genes. Set genome='slots'."
            )
        space = Customized(space, *map(own.get, VARIATION))
    return Prepared(algorithm, space, footprint + 32 * shapes.variables * load_of(settings).genomes)
