"""Every operation of our own programs, under the compiler option that they have."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxmoea as jm
from jaxmoea.catalogue.algorithms import ALGORITHMS
from jaxmoea.engine.compiler import MERGES, WIDEST_VECTORS
from jaxmoea.engine.programs import holds_code
from jaxmoea.kinds.solving import prepare
from jaxmoea.portfolio.preparing import SPACES
from tests.support import accounts, proofs
from tests.support.programs import equations, traced_run

pytestmark = pytest.mark.optimized

# Each takes NumPy or jax.numpy, and two square arrays.
ANY = {
    "sums": lambda xp, a, b: (a + b, a - b, a * b, -a, xp.square(a), a**3),
    "order": lambda xp, a, b: (a < b, a <= b, a > b, a >= b, a == b, a != b),
    "extremes": lambda xp, a, b: (xp.maximum(a, b), xp.minimum(a, b), abs(a), xp.sign(a)),
    "logic": lambda xp, a, b: xp.where(~(a < b) & (a > 0) | (a > 9) ^ (b > 9), a, b),
    "reductions": lambda xp, a, b: (
        a.max(0),
        a.min(1),
        a.argmax(0),
        a.argmin(0),
        abs(a).sum(0, a.dtype),
    ),
    "quantifiers": lambda xp, a, b: ((a < b)[:3].any(0), (a < b)[:3].all(0), (a < b).argmax(0)),
    "running": lambda xp, a, b: (abs(a).cumsum(0, a.dtype), xp.maximum.accumulate(a, 0)),
    "sorts": lambda xp, a, b: (xp.sort(a, 0), xp.searchsorted(xp.sort(a[0]), b[0])),
    "joins": lambda xp, a, b: (xp.concatenate([a, b]), xp.stack([a, b]), xp.tile(a, 2)),
    "parts": lambda xp, a, b: xp.split(a, [2, 5]),
    "layout": lambda xp, a, b: (xp.pad(a.T[1:], 2), a[::-1].ravel(), xp.copy(a[0]) + b),
    "gather": lambda xp, a, b: (a[xp.arange(len(a)) * 7 % len(a)], a[a[0].argmax()]),
    "casts": lambda xp, a, b: [abs(a).astype(to) for to in ("float32", "float64", "int64", bool)],
}
FLOATS = {
    "rounding": lambda xp, a, b: (xp.floor(a), xp.ceil(a), xp.round(a), xp.isfinite(a / b)),
    "quotient": lambda xp, a, b: a / b,
    "exp": lambda xp, a, b: (xp.exp(a), xp.exp(-abs(a * b))),
    "log": lambda xp, a, b: (xp.log(abs(a)), xp.log1p(abs(a)), xp.log(xp.exp(a))),
    "powers": lambda xp, a, b: (xp.sqrt(abs(a)), 1 / xp.sqrt(abs(a)), abs(a) ** (b / 9)),
    "product": lambda xp, a, b: abs(a) @ abs(b),
    "bits": lambda xp, a, b: a.view(f"int{8 * a.dtype.itemsize}"),
    "inverse": lambda xp, a, b: xp.linalg.inv(
        xp.triu(-abs(a)) + 99 * xp.eye(len(a), dtype=a.dtype)
    ),
}
INTEGERS = {
    "quotient": lambda xp, a, b: (a // (b | 1), a % (b | 1)),
    "bits": lambda xp, a, b: (a & b, a | b, a ^ b, ~a, abs(a) << 3, abs(a) >> 3),
    "count": lambda xp, a, b: xp.bitwise_count(abs(a)),
}


def without_a_twin(a, b):
    """NumPy has none of these, so they are held against JAX's default compilation."""
    at, half = (jnp.arange(len(a)) * 7 % 13), lambda x: x // 2
    return (
        [getattr(a.at[at], how)(b) for how in ("add", "max", "min")],
        a.at[jnp.arange(len(a))[::-1]].set(b),
        lax.reduce(a, np.zeros((), a.dtype), lambda x, y: x - (-y), (0,)),
        lax.top_k(a, 5),
        lax.cummax(a),
        lax.dynamic_update_slice(a.ravel(), b[1:].ravel(), [a[0].argmax()]),
        lax.optimization_barrier(a + b),
        lax.scan(lambda total, row: (half(total) + row, total), a[0], b),
        lax.while_loop(lambda x: x.max() > 3, half, abs(a)),
        lax.cond(a[0, 0] > 0, half, jnp.abs, b),
        jax.random.key_data(jax.random.fold_in(jax.random.key(0), a[0].argmax())),
    )


# These leave no code of their own.
WRAPPERS = {"custom_jvp_call", "custom_vmap_call", "platform_index", "stop_gradient", "random_wrap"}
DTYPES = "float32", "float64", "int32", "int64", "uint32", "uint64"


def operands(dtype, size):
    values = np.random.default_rng(0).normal(0, 6, (2, size, size))
    return (abs(values) if dtype.startswith("u") else values).astype(dtype)


def everything(xp, a, b):
    own = FLOATS if a.dtype.kind == "f" else INTEGERS
    return [{name: call(xp, a, b) for name, call in table.items()} for table in (ANY, own)]


@pytest.mark.quick
@pytest.mark.parametrize("merges", sorted({False, MERGES}))
@pytest.mark.parametrize("dtype", DTYPES)
def test_each_operation_is_right_under_the_option(x64, dtype, merges):
    a, b = operands(dtype, 75)  # whole vectors, and a remainder
    tolerance = 300 * np.finfo(dtype).eps if "float" in dtype else 0

    def assert_close(path, found, expected):
        np.testing.assert_allclose(found, expected, tolerance, 1e-35, err_msg=str(path))

    def wide(function):
        if not merges:
            return jax.jit(function, compiler_options=WIDEST_VECTORS)(a, b)
        from jaxmoea.engine.merging import merged

        program, result = jax.make_jaxpr(function, return_shape=True)(a, b)
        flat, options = merged(program)
        found = jax.jit(flat, compiler_options=WIDEST_VECTORS | options)(a, b)
        return jax.tree.unflatten(jax.tree.structure(result), found)

    with np.errstate(all="ignore"):
        expected = everything(np, a, b)
    jax.tree.map_with_path(assert_close, wide(lambda a, b: everything(jnp, a, b)), expected)
    jax.tree.map(np.testing.assert_array_equal, wide(without_a_twin), jax.jit(without_a_twin)(a, b))


def operations(jaxpr):
    return {equation.primitive.name for equation in equations(jaxpr)}


def our_runs():
    market = jm.Market.from_returns(np.random.default_rng(0).normal(0.01, 0.05, (40, 8)))
    rules = {"k": (2, 4), "groups": [jm.Group("Some", market.names[:3], 0.1, 0.6)]}
    for lot in None, 0.05:
        problem = jm.Problem(market, lot=lot, **rules)
        yield from ((problem, kind()) for kind in ALGORITHMS.values())
        yield from ((problem, jm.NSGA2(genome=genome)) for genome in SPACES)
    for risk, lot in ("cvar", 0.05), ("semivariance", None):
        problem = jm.Problem(market, lot=lot, risk=risk, minimize_holdings=True, **rules)
        for algorithm in jm.Memetic(), jm.HybridNSGA2(local_search="gradient"), jm.SPEA2():
            yield problem, algorithm
    for algorithm in jm.Memetic(), jm.NSGA2(), jm.MOSSwA():
        yield replace(accounts.PROBLEM, lot=0.01), algorithm
    wide = jm.random_market(20)
    yield jm.Problem(wide, 12, groups=[jm.Group("Some", wide.names[:3], 0.1, 0.6)]), jm.NSGA2()
    yield jm.Problem(jm.random_market(50), 40), jm.Memetic()
    factors = jm.Market.from_factors(market.mean, np.ones((8, 1)), np.eye(1), np.ones(8))
    yield from ((jm.Problem(factors, 3), each) for each in (jm.Memetic(), jm.MOSSwA()))


@pytest.mark.slow
def test_our_programs_use_no_other_operation(x64):
    def tested(a, b):
        return everything(jnp, a, b), without_a_twin(a, b)

    known = WRAPPERS.union(*(operations(jax.make_jaxpr(tested)(*operands(d, 9))) for d in DTYPES))
    runs = [prepare(problem, algorithm)[:2] for problem, algorithm in our_runs()]
    assert not any(map(holds_code, runs))
    used = set().union(*(operations(traced_run(*run).jaxpr) for run in runs))
    for evaluation, ranking in ("dense", "matrix"), ("gathered", "blocks"):
        with jm.strategies(evaluation=evaluation, ranking=ranking):
            used |= operations(traced_run(*runs[1]).jaxpr)
    for _, function, arguments in proofs.programs():
        used |= operations(jax.make_jaxpr(function)(*arguments).jaxpr)
    assert {"exp", "gather", "while"} < used
    assert used - known == set()
