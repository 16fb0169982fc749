from dataclasses import dataclass

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from experiments.reference import hypervolume_share
from jaxmoea.engine.driver import Evolution, Job
from jaxmoea.engine.pytrees import pytree
from jaxmoea_kernels.variation.real import polynomial_mutation, sbx
from tests.support.oracle import Case


@pytree
@dataclass(frozen=True)
class ZDT1:
    twins = False

    def sample(self, key, size):
        return jax.random.uniform(key, (30, size))

    def vary(self, key, mothers, fathers, rates):
        coin, spread, chance, step = jax.random.uniform(key, (4, *mothers.shape))
        blend = sbx(mothers, fathers, 0.0, 1.0, rates.crossover_eta, spread, coin < 0.25)
        genes = jnp.where(coin < 0.5, blend, mothers)
        mutated = polynomial_mutation(genes, 0.0, 1.0, rates.mutation_eta, step)
        return jnp.where(chance < rates.mutation / 30, mutated, genes)

    def repair(self, key, genomes):
        return genomes

    def violation(self, genes):
        return None

    def evaluate(self, genes):
        g = 1 + 9 * genes[1:].mean(0)
        return jnp.stack([genes[0], g * (1 - jnp.sqrt(genes[0] / g))])


def test_it_solves_a_problem_that_is_no_portfolio():
    found = Evolution(Job(jm.NSGA2(100, 250), ZDT1(), seed=0)).complete()
    assert found.evaluations == 25_000
    # The true front, 1 - sqrt(x), leaves 2/3 of the unit square.
    assert moocore.hypervolume(ZDT1().evaluate(found.results()[0]).T, ref=[1, 1]) > 0.655


def test_hypervolume_on_the_nikkei(data):
    problem = jm.Problem(jm.read_market(data / "orlib/port5.txt"), 10, min_weight=0.01)
    fronts = [jm.solve(problem, jm.NSGA2(100, 1000), seed) for seed in range(11)]
    shares = [hypervolume_share(np.c_[f.variance, -f.expected_return], 5) for f in fronts]
    assert np.median(shares) >= 0.98
    assert len(set(shares)) == 11


@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
def test_a_hundred_holdings_of_five_thousand():
    market = jm.random_market(5000)
    case = Case(market.mean.to_numpy(), market.covariance.to_numpy(), (100, 100), 0.005, 0.05)
    problem = jm.Problem(market, 100, min_weight=0.005, max_weight=0.05)
    early, late = (jm.solve(problem, jm.NSGA2(40, generations)) for generations in (1, 100))
    case.check(late)
    assert late.expected_return.max() > early.expected_return.max()
    assert late.variance.min() < early.variance.min()


@pytest.mark.parametrize(
    "settings",
    [{"population": 1}, {"population": 2.5}, {"generations": 0}, {"swap_rate": 2}],
    ids=str,
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(jm.InputError, match=next(iter(settings))):
        jm.NSGA2(**settings)
