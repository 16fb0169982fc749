"""The counter and the checks, on small programs for an A100. `make gpu-check` runs these."""

import jax
import jax.numpy as jnp
import pytest
from jax import lax

from jaxmoea.measuring import compiled, counting
from jaxmoea.measuring.hlo import Module

# What is compiled for a device that is not there cannot be loaded again.
pytestmark = pytest.mark.filterwarnings("ignore:Error reading persistent compilation cache")


@pytest.fixture(scope="module")
def for_gpu(a100):
    sharding = jax.sharding.SingleDeviceSharding(a100)
    x = jax.ShapeDtypeStruct((256, 256), "float32", sharding=sharding)
    index = jax.ShapeDtypeStruct((256,), "int32", sharding=sharding)
    return lambda function: Module(jax.jit(function).lower(x, index).compile().as_text())


def shrunk(x):
    return lax.while_loop(lambda x: x.max() > 1, lambda x: x / 2, x)


def perhaps(function, x):
    return lax.cond(x[0, 0] > 0, function, jnp.sin, x)


def so_often(times, function, x):
    return lax.fori_loop(0, times, lambda _, x: function(x), x)


def counted(for_gpu, step):
    """In a loop like the driver's."""
    return counting.generation(for_gpu(lambda x, index: so_often(index[0], step, x)))


@pytest.mark.parametrize(
    ("step", "trips"),
    [
        (jnp.sin, 1),
        (lambda x: so_often(50, jnp.sin, x), 1),
        (shrunk, 3),
        (lambda x: perhaps(jnp.sort, x), 2),
        (lambda x: so_often(50, lambda x: perhaps(shrunk, x), x), 151),
    ],
    ids=["plain", "known loop", "unknown loop", "conditional", "nested"],
)
def test_round_trips(for_gpu, step, trips):
    assert counted(for_gpu, step).host_syncs == trips


def test_each_turn_of_a_loop_launches_its_kernel_and_its_counter(for_gpu):
    few, many = (counted(for_gpu, lambda x, n=n: so_often(n, jnp.sin, x)) for n in (50, 60))
    assert many.kernels - few.kernels == 2 * 10
    assert any(line.startswith("LOOP of 60 gpu/test_counting.py:") for line in many.listing)


@pytest.mark.parametrize(
    ("product", "is_rough"),
    [
        (lambda x: x @ x, True),
        (lambda x: jnp.matmul(x, x, precision="high"), True),
        (lambda x: jnp.matmul(x, x, precision="TF32_TF32_F32"), True),
        (lambda x: jnp.matmul(x, x, precision="highest"), False),
    ],
    ids=["default", "high", "asked for", "highest"],
)
def test_products(for_gpu, product, is_rough):
    assert bool(counting.tf32_products(for_gpu(lambda x, _: product(x)))) == is_rough


@pytest.mark.parametrize(
    ("scatter", "is_unordered"),
    [
        (lambda x, at: x.at[at].add(x), True),
        (lambda x, at: x.at[at].set(x), True),
        (lambda x, at: jax.grad(lambda y: (y[at] * x).sum())(x), True),
        (lambda x, at: x.at[at].set(x, unique_indices=True), False),
        (lambda x, at: x.at[at].set(2.0), False),
        (lambda x, at: x.at[at].max(x), False),
        (lambda x, at: at.at[at].add(at), False),
    ],
    ids=["float sum", "set", "gradient", "unique", "one value", "maximum", "integer sum"],
)
def test_scatters(for_gpu, scatter, is_unordered):
    assert bool(counting.unordered_scatters(for_gpu(scatter))) == is_unordered


def test_figures_from_a_process_that_has_started_jax_with_a_small_budget(for_gpu):
    told = []
    (row,) = compiled.figures(
        algorithms=["pesa2"],
        cases=["31 assets"],
        memory=3e6,
        progress=lambda *counts: told.append(counts),
    ).itertuples()
    assert (row.algorithm, row.case, row.budget_bytes) == ("PESA2", "31 assets", 3e6)
    assert 1e5 < row.planned_bytes <= 3e6
    assert told == [(0, 1), (1, 1)]
