"""The calls behind the files in tests/released. As a program, it writes them into a folder."""

import re
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from tests.support import risks
from tests.support.sweeps import PROBLEM

FILES = Path(__file__).parents[1] / "released" / "0.2.0"
MIXING = np.float32([[2, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 3]])


def mixed(x):
    return jnp.sum((MIXING @ x) ** 2), jnp.sum((x - 1) ** 2)


def creep(key, x):
    return x + 0.1 * jax.random.normal(key, x.shape, x.dtype)


def calls():
    """Problems and algorithms by name. The last two have code of a user's."""
    market, short = risks.market_of(risks.returns()), jm.NSGA2(20, 4)
    group = jm.Group("X", ["2", "3"], 0.1, 0.7)
    return {
        "yearly": (jm.Problem(market.annualized(12), 3, hold=["1"], groups=[group]), short),
        "risk": (jm.Problem(market, 3, risk=risks.deviation), short),
        "box": (jm.BoxProblem(mixed, [-1] * 4, 2), jm.NSGA2(20, 4, mutation=creep)),
    }


def by_another_jax(text):
    """A manifest or a header as it would be if another JAX had traced the same code otherwise."""
    text = re.sub(r'("(?:function|mutation)": ")\w{32}', r"\g<1>" + "0" * 32, text)
    return re.sub(r'("jax": ")[^"]*', r"\g<1>0.9.9", text)


ALGORITHMS = [
    jm.NSGA2(20, 4),
    jm.NSGA(20, 4),
    jm.PAES(20, 4),
    jm.SPEA2(20, 4, archive=20),
    jm.PESA2(20, 4, archive=20),
    jm.MOSSwA(20, 4, archive=20, reference=10),
    jm.HybridNSGA2(20, 4, points=10, search_population=4, search_generations=2),
    jm.KnapsackGA(20, 4, archive=20),
    jm.WeightedSumGA(12, 4, weights=3),
    jm.Memetic(20, effort=0.3),
]

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    for name, call in calls().items():
        jm.sweep(*call, seeds=2, store=folder / name, history=2)
        (folder / name / ".lock").unlink(missing_ok=True)
        jm.solve(*call, checkpoint=folder / f"{name}.npz")
    for algorithm in ALGORITHMS:
        jm.solve(PROBLEM, algorithm, checkpoint=folder / f"{type(algorithm).__name__}.npz")
