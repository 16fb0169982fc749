"""A market's variance, measured from a benchmark."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxmoea.market.quadratic import Quadratic, with_linear_term


def relative_to(covariance: Any, benchmark: np.ndarray) -> Quadratic:
    """(w − b)'Σ(w − b), in the precision of the covariance."""
    exposure = covariance.times(benchmark[:, None])[:, 0]
    dtype = covariance.diagonal().dtype
    linear, constant = (np.asarray(part, dtype) for part in (-exposure, exposure @ benchmark))
    return replace(covariance, linear=linear, constant=constant)


def whole_form(quadratic: Quadratic, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The risk of columns of slots, on the host. Rounding never takes it below 0."""
    form = quadratic.form(assets, weights)
    return np.maximum(with_linear_term(quadratic, assets, weights, form), 0)
