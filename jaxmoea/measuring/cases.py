"""The runs that are compiled for a GPU: every algorithm, and whatever makes its program differ."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.box.suites.benchmarks import benchmark
from jaxmoea.catalogue.algorithms import ALGORITHMS
from jaxmoea.catalogue.papers import PAPERS
from jaxmoea.market.synthetic import random_market, with_returns
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.rules.exposures import Exposure
from jaxmoea.portfolio.rules.groups import Group


class Case(NamedTuple):
    name: str
    problem: Callable[[], Any]
    settings: Any

    @property
    def algorithm(self) -> str:
        return type(self.settings).__name__


def _small(k: Any = 10, **rules: Any) -> Problem:
    return Problem(with_returns(random_market(31)), k, **rules)


def _large(assets: int, **rules: Any) -> Problem:
    return Problem(random_market(assets, covariance_spread=0.0003), **rules)


def _with_groups() -> Problem:
    names = _small().market.names
    return _small(groups=[Group(f"G{n}", names[n::3], 0.1, 0.5) for n in range(3)], lot=0.01)


def _with_mandate() -> Problem:
    names = _small().market.names
    return _small(
        k=(8, 12),
        groups=[Group("A", names[:12], max_weight=0.5), Group("B", names[6:20], max_count=5)],
        exposures=[Exposure("beta", np.linspace(0.5, 1.5, len(names)), max=1.1)],
        current=dict.fromkeys(names[::3][:10], 0.1),
        max_turnover=0.6,
        max_trades=8,
    )


def _creep(key: jax.Array, x: jax.Array) -> jax.Array:
    return x + 0.01 * jnp.tanh(jax.random.normal(key, (len(x), len(x)), x.dtype) @ x)


PROBLEMS: dict[str, Callable[[], Any]] = {
    "31 assets": _small,
    "2000 assets": lambda: _large(2000, k=10),
    "100 holdings": lambda: _large(225, k=100, min_weight=0.005),
    "k range": lambda: _small(k=(2, 20)),
    "fewest holdings": lambda: _small(k=(1, 10), minimize_holdings=True),
    "lots and groups": _with_groups,
    "mandate": _with_mandate,
    "cvar": lambda: _small(risk="cvar"),
    "semivariance": lambda: _small(risk="semivariance"),
    "box of 2 objectives": lambda: benchmark("zdt1"),
    "box of 3 objectives": lambda: benchmark("dtlz2"),
}


def cases() -> list[Case]:
    """The catalogue gives the first of them, so a new algorithm needs no line here."""
    found = [Case("31 assets", _small, kind()) for kind in ALGORITHMS.values()]
    known = [each.settings for each in found]
    for paper, algorithms in PAPERS.items():
        found += [Case(f"{paper} paper", _small, own) for own in algorithms if own not in known]
    for name, problem in list(PROBLEMS.items())[1:]:
        algorithms = [NSGA2()] if name.startswith("box") else [Memetic(), NSGA2()]
        found += [Case(name, problem, each) for each in algorithms]
    found += [
        Case("own mutation", _small, NSGA2(mutation=_creep)),
        Case("gradient", _small, replace(HybridNSGA2(), local_search="gradient")),
    ]
    return sorted(found, key=lambda case: list(ALGORITHMS).index(case.algorithm))
