"""The test problems of Zitzler, Deb and Thiele, "Comparison of Multiobjective Evolutionary
Algorithms: Empirical Results", and of Deb, Thiele, Laumanns and Zitzler, "Scalable Test Problems
for Evolutionary Multiobjective Optimization".
"""

from functools import partial

import jax.numpy as jnp
import moocore
import numpy as np
from jaxtyping import Array

from jaxmoea.box.problem import MAX_OBJECTIVES, BoxProblem
from jaxmoea.common.checks import whole_number
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError
from jaxmoea_kernels.arrays.primitives import stable_sum
from jaxmoea_kernels.pareto.simplex import simplex_lattice

FRONT_POINTS = 1000
MAX_VARIABLES = 100_000


def zdt1(x: Array) -> Array:
    g = 1 + 9 * _mean(x[1:])
    return jnp.stack([x[0], g - jnp.sqrt(x[0] * g)])


def zdt2(x: Array) -> Array:
    g = 1 + 9 * _mean(x[1:])
    return jnp.stack([x[0], g - x[0] ** 2 / g])


def zdt3(x: Array) -> Array:
    return jnp.stack([x[0], zdt1(x)[1] - x[0] * jnp.sin(10 * jnp.pi * x[0])])


def zdt4(x: Array) -> Array:
    # 1 - cos(2a) is 2 sin²(a), which keeps its digits near the optimum.
    g = 1 + stable_sum(x[1:] ** 2 + 20 * jnp.sin(2 * jnp.pi * x[1:]) ** 2)
    return jnp.stack([x[0], g - jnp.sqrt(x[0] * g)])


def zdt6(x: Array) -> Array:
    first = 1 - jnp.exp(-4 * x[0]) * jnp.sin(6 * jnp.pi * x[0]) ** 6
    g = 1 + 9 * jnp.sqrt(jnp.sqrt(_mean(x[1:])))
    return jnp.stack([first, g - first**2 / g])


def dtlz1(x: Array, objectives: int) -> Array:
    place, offset = x[: objectives - 1], x[objectives - 1 :] - 0.5
    g = 100 * stable_sum(offset**2 + 2 * jnp.sin(10 * jnp.pi * offset) ** 2)
    return (1 + g) / 2 * _products(place, 1 - place)


def dtlz2(x: Array, objectives: int) -> Array:
    place, offset = x[: objectives - 1], x[objectives - 1 :] - 0.5
    # A cosine of π/2 in float32 would be negative.
    cosine, sine = jnp.sin(jnp.pi / 2 * (1 - place)), jnp.sin(jnp.pi / 2 * place)
    return (1 + stable_sum(offset**2)) * _products(cosine, sine)


def _mean(x: Array) -> Array:
    return stable_sum(x) * (1 / len(x))


def _products(leading: Array, last: Array) -> Array:
    """All of `leading` multiplied, then ever fewer of them, each time with the next of `last`."""
    product, results = jnp.ones((), leading.dtype), []
    for factor, final in zip(leading, last, strict=True):
        results.append(product * final)
        product *= factor
    return jnp.stack([product, *results[::-1]])


ZDT = {"zdt1": zdt1, "zdt2": zdt2, "zdt3": zdt3, "zdt4": zdt4, "zdt6": zdt6}
DTLZ = {"dtlz1": dtlz1, "dtlz2": dtlz2}
# The papers' counts of the variables that set the distance from the front.
DISTANCES = {"zdt1": 29, "zdt2": 29, "zdt3": 29, "zdt4": 9, "zdt6": 9, "dtlz1": 5, "dtlz2": 10}


def benchmark(name: str, variables: int | None = None, objectives: int | None = None) -> BoxProblem:
    """A ZDT or DTLZ test problem, with about 1,000 points of its `true_front`.

    Args:
        name: "zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1" or "dtlz2".
        variables: How many variables it has. By default, as many as in the problem's paper.
        objectives: How many objectives it has. A ZDT problem has 2. A DTLZ problem has 3 by
            default, and takes 2 to 30.

    Examples:
        >>> zdt1 = jm.benchmark("zdt1", 4)
        >>> zdt1, zdt1.true_front
        (BoxProblem(4 variables, 2 objectives), BoxFront(1000 points, 2 objectives))
    """
    if (name := str(name).lower()) not in DISTANCES:
        raise InputError(f"There is no benchmark {name!r}. Choose among {listing(DISTANCES, 7)}.")
    usual, most = (2, 2) if name in ZDT else (3, MAX_OBJECTIVES)
    count = whole_number("objectives", usual if objectives is None else objectives, 2, most)
    size = count - 1 + DISTANCES[name] if variables is None else variables
    size = whole_number("variables", size, count, MAX_VARIABLES)
    lower, upper = np.zeros(size), np.ones(size)
    if name == "zdt4":
        lower[1:], upper[1:] = -5, 5
    if name in ZDT:
        return BoxProblem(ZDT[name], lower, upper, true_front=_zdt_front(name))
    plane = simplex_lattice(count, FRONT_POINTS)
    front = plane / (2 if name == "dtlz1" else np.linalg.norm(plane, axis=1, keepdims=True))
    return BoxProblem(partial(DTLZ[name], objectives=count), lower, upper, true_front=front)


def _zdt_front(name: str) -> np.ndarray:
    if name == "zdt3":  # about a quarter of the curve is not dominated
        first = np.linspace(0, 1, 4 * FRONT_POINTS)
        curve = np.c_[first, 1 - np.sqrt(first) - first * np.sin(10 * np.pi * first)]
        return curve[moocore.is_nondominated(curve)]
    peak = np.arctan(9 * np.pi)
    least = 1 - np.exp(-4 * peak / (6 * np.pi)) * np.sin(peak) ** 6 if name == "zdt6" else 0
    first = np.linspace(least, 1, FRONT_POINTS)
    return np.c_[first, 1 - first ** (2 if name in ("zdt2", "zdt6") else 0.5)]
