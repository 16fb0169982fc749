"""`materialize` rests on a hint to XLA. If that were ignored, only speed would show it."""

import re

import jax
import numpy as np
import pytest

from jaxmoea_kernels.arrays.primitives import materialize

pytestmark = [pytest.mark.optimized, pytest.mark.quick]


def fused_operations(between):
    """Of a product that feeds two results, the arithmetic in each loop that XLA makes for a CPU."""

    def function(x, y):
        shared = between(x * y)
        return shared + x, shared - y

    x = jax.device_put(np.ones(1000, np.float32), jax.devices("cpu")[0])
    computations = jax.jit(function).lower(x, x).compile().as_text().split("\n}")
    found = (re.findall(r" (multiply|add|subtract)\(", text) for text in computations)
    return sorted(filter(None, found))


def test_a_materialized_value_is_computed_once_and_fused_into_no_consumer():
    assert fused_operations(materialize) == [["add"], ["multiply"], ["subtract"]]


def test_any_other_value_is_fused_into_its_consumers():
    """So the test above can fail. If this one does, `materialize` may no longer be needed."""
    loops = fused_operations(jax.jit(lambda x: x))
    assert loops
    assert all("multiply" in loop and len(loop) > 1 for loop in loops)
