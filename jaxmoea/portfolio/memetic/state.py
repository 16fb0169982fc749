"""What the default solver keeps from one generation to the next, and what it answers with."""

from typing import Any, NamedTuple

from jaxtyping import Array, Float, Int, UInt32

from jaxmoea.engine.states import stored_as
from jaxmoea.portfolio.memetic.programs import Solved
from jaxmoea.portfolio.memetic.settling import Settling


@stored_as(
    "targets", "elites", "walkers", "record", "age", "memory", "stalled", "placing", "settling"
)
class State(NamedTuple):
    targets: Float[Array, " subproblems"]
    elites: Solved
    current: Solved
    record: Float[Array, " subproblems"]  # the least risk of each since it restarted
    age: Int[Array, " subproblems"]  # generations since that record
    tabu: UInt32[Array, "subproblems table"]
    stalled: Int[Array, ""]  # generations since any elite improved
    placement: Int[Array, ""]  # how many sets of targets came before this one
    settling: Settling | None = None  # in a rugged space


class Elites(NamedTuple):
    """The best portfolio of each subproblem, and what that was to find."""

    assets: Any
    amounts: Any
    objectives: Any  # the risk and the negated return
    targets: Any
    most: Any  # holdings
    is_settled: Any = None
