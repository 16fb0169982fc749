"""The quadratic program of a set of assets at a target return, and its solution."""

from typing import NamedTuple

from jaxtyping import Array, Float, Float32, Int

from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.solvers.projection import Polytope


class QP(NamedTuple):
    """The quadratic program of each set. Its rows are those of `feasible_weights`."""

    hessian: Float[Array, "slots slots size"]
    rows: Float[Array, "rows slots size"]
    lower: Float[Array, "constraints size"]
    upper: Float[Array, "constraints size"]
    spread: Float[Array, " size"]  # the return row is (mean - target) / spread
    row_group: Int[Array, "group_rows size"]
    linear: Float[Array, "slots size"] | None

    @property
    def polytope(self) -> Polytope:
        return Polytope(self.rows, self.lower, self.upper)


@stored_as("assets", "weights", "variance", "expected_return", "side", "multiplier", "gradient")
class Solved(NamedTuple):
    """Portfolios with the best weights for their assets."""

    assets: Int[Array, "slots size"]
    weights: Float[Array, "slots size"]
    risk: Float[Array, " size"]  # infinite if no weights fit
    expected_return: Float[Array, " size"]
    side: Int[Array, "constraints size"]  # of the slots and then the rows, as in `solve_qp`
    multiplier: Float[Array, "constraints size"]
    gradient: Float32[Array, "assets size"] | None = None  # of another risk, scaled like Cw
