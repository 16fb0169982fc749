"""The variance of the return over a benchmark, as in Roll's "A Mean/Variance Analysis of Tracking
Error".
"""

from dataclasses import dataclass, field

import numpy as np

from jaxmoea.engine.pytrees import HOST, pytree
from jaxmoea.errors import InputError
from jaxmoea.market.quadratic import Quadratic
from jaxmoea.market.relative import relative_to
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import QuadraticRisk


@pytree
@dataclass(frozen=True)
class Tracking(QuadraticRisk):
    benchmark: tuple[float, ...] = field(default=(), metadata=HOST, repr=False)
    name, noun, spec = "tracking_variance", "tracking variance", "tracking"
    title = "Tracking error"

    def against(self, benchmark: np.ndarray | None) -> Risk:
        if benchmark is None:
            raise InputError(
                "Tracking error is measured from a benchmark, and there is none. Give --benchmark "
                "(benchmark= in Python): weights by asset, or the name of a column of the market."
            )
        return Tracking(tuple(benchmark.tolist()))

    def quadratic(self, covariance: Quadratic) -> Quadratic:
        return relative_to(covariance, np.array(self.benchmark))
