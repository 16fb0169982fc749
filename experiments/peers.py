"""The same problems for other tools, each in its fastest fair set-up. Nothing here imports JAX."""

from typing import Any, NamedTuple

import numpy as np


class Compact(NamedTuple):
    """Exactly k assets as 2k genes from 0 to 1: which assets, and their shares above the floor."""

    mean: np.ndarray
    covariance: np.ndarray
    k: int
    floor: float

    def objectives(self, genes: np.ndarray) -> np.ndarray:
        """Variance and negated return of a whole population. A repeated asset takes the next."""
        order, slot = genes[:, : self.k].argsort(1), np.arange(self.k)
        wished = (np.take_along_axis(genes, order, 1) * len(self.mean)).astype(int)
        assets = np.minimum(np.maximum.accumulate(wished - slot, 1), len(self.mean) - self.k) + slot
        shares = np.take_along_axis(genes[:, self.k :], order, 1) + 1e-12
        weights = self.floor + (1 - self.k * self.floor) * shares / shares.sum(1, keepdims=True)
        pairs = self.covariance.take(assets[:, :, None] * len(self.mean) + assets[:, None])
        variance = (weights[:, None] @ pairs @ weights[:, :, None]).ravel()
        return np.c_[variance, -(self.mean[assets] * weights).sum(1)]


def pymoo_nsga2(problem: Compact, population: int, generations: int, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return _pymoo(NSGA2(population, eliminate_duplicates=False), problem, generations, seed)


def pymoo_spea2(problem: Compact, population: int, generations: int, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.spea2 import SPEA2

    return _pymoo(SPEA2(population, eliminate_duplicates=False), problem, generations, seed)


def _pymoo(algorithm: Any, problem: Compact, generations: int, seed: int) -> np.ndarray:
    from pymoo.core.problem import Problem
    from pymoo.functions import is_compiled
    from pymoo.optimize import minimize

    class Vectorized(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict, *_: Any, **__: Any) -> None:
            out["F"] = problem.objectives(genes)

    if not is_compiled():
        raise SystemExit("pymoo lacks its compiled modules, so the comparison would be unfair.")
    vectorized = Vectorized(n_var=2 * problem.k, n_obj=2, xl=0.0, xu=1.0)
    return minimize(vectorized, algorithm, ("n_gen", generations), seed=seed).F


def pygmo_nsga2(problem: Compact, population: int, generations: int, seed: int) -> np.ndarray:
    import pygmo

    genes = 2 * problem.k

    class Vectorized:
        def fitness(self, one: np.ndarray) -> np.ndarray:
            return self.batch_fitness(one)

        def batch_fitness(self, flat: np.ndarray) -> np.ndarray:
            return problem.objectives(flat.reshape(-1, genes)).ravel()

        def get_bounds(self) -> tuple[list[int], list[int]]:
            return [0] * genes, [1] * genes

        def get_nobj(self) -> int:
            return 2

    batch = pygmo.bfe(pygmo.member_bfe())
    algorithm = pygmo.nsga2(generations - 1, cr=0.9, eta_c=15, m=1 / genes, eta_m=20, seed=seed)
    algorithm.set_bfe(batch)
    first = pygmo.population(Vectorized(), population, b=batch, seed=seed)
    return pygmo.algorithm(algorithm).evolve(first).get_f()


def scip(
    problem: Compact, target: float, seconds: float, gap: float, exactly: bool = False
) -> dict:
    """The least variance at a target with at most or exactly k assets, to a relative gap.

    Part of each variance is split off as a square of its own, which lets SCIP add perspective cuts.
    """
    from pyscipopt import Model, quicksum

    mean, covariance, k, floor = problem
    unit = covariance.diagonal().min() / 100
    scaled = covariance / unit
    own = 0.999 * separable_part(scaled)
    factor = np.linalg.cholesky(scaled - np.diag(own))

    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": gap})
    weights = np.array([model.addVar(ub=1) for _ in mean])
    held = [model.addVar(vtype="B") for _ in mean]
    terms = []
    for asset, weight in enumerate(weights):
        exposure, common, alone = model.addVar(lb=None), model.addVar(), model.addVar()
        model.addCons(weight <= held[asset])
        model.addCons(weight >= floor * held[asset])
        model.addCons(exposure == quicksum(factor[asset:, asset] * weights[asset:]))
        model.addCons(exposure**2 <= common)
        model.addCons(own[asset] * weight**2 <= alone)
        terms += [common, alone]
    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(held) == k if exactly else quicksum(held) <= k)
    model.addCons(quicksum((mean - target) / np.ptp(mean) * weights) >= 0)
    model.setObjective(quicksum(terms))
    model.optimize()

    found = np.array([model.getVal(weight) for weight in weights]) if model.getNSols() else None
    return {
        "seconds": model.getSolvingTime(),
        "seconds_to_best": seconds if found is None else model.getSolTime(model.getBestSol()),
        "closed": model.getStatus() in ("optimal", "gaplimit"),
        "variance": np.inf if found is None else found @ covariance @ found,
    }


def separable_part(covariance: np.ndarray) -> np.ndarray:
    """A large diagonal that leaves the matrix positive definite, by a barrier method."""
    own = np.full(len(covariance), np.linalg.eigvalsh(covariance)[0] / 2)
    for barrier in np.geomspace(0.1, 1e-3, 300) * covariance.diagonal().mean():
        inverse = np.linalg.inv(covariance - np.diag(own))
        slope = 1 / barrier - inverse.diagonal() + 1 / own
        step = np.linalg.solve(inverse**2 + np.diag(own**-2), slope)
        own = own + step / (1 + np.sqrt(slope @ step))
    return own
