"""A genome as an object or as a word, in any algorithm."""

import copy
from dataclasses import asdict, replace

import jax
import pytest

import jaxmoea as jm
from jaxmoea.catalogue.algorithms import ALGORITHMS
from jaxmoea.genomes import GENOMES, Groups, Knapsack, Slots
from jaxmoea.portfolio.preparing import prepare
from jaxmoea.storage import specs
from tests.support import released
from tests.support.sweeps import PROBLEM

EVOLUTIONARY = {type(each).__name__: each for each in released.ALGORITHMS[:-1]}
SIZES = "population", "archive", "reference", "points", "search_population", "weights"


@pytest.mark.parametrize("name", EVOLUTIONARY)
@pytest.mark.parametrize("word", GENOMES)
def test_an_object_is_its_word_and_survives_a_store(name, word):
    algorithm = ALGORITHMS[name](genome=GENOMES[word]())
    assert algorithm == ALGORITHMS[name](genome=word) == replace(algorithm)
    assert algorithm.genome == word
    assert specs.algorithm_from(specs.algorithm_spec(algorithm)) == algorithm
    assert eval(repr(algorithm), dict(ALGORITHMS)) == algorithm


@pytest.mark.slow
@pytest.mark.parametrize("word", released.GENOMES)
def test_any_genome_goes_in_any_algorithm(word):
    """Tracing a step runs all of its Python, and shows that it keeps the state's form."""
    key = jax.random.key(0)
    for small in EVOLUTIONARY.values():
        sizes = {name: value for name, value in asdict(small).items() if name in SIZES}
        algorithm, space, _ = prepare(PROBLEM, type(small)(genome=word, **sizes))
        with jax.enable_x64(True):
            state = jax.eval_shape(algorithm.init, key, space)
            assert jax.eval_shape(algorithm.step, key, state, space)[0] == state


def test_an_object_carries_its_settings_to_the_fields():
    algorithm = jm.NSGA2(genome=Knapsack(bits=9, coding="Binary"), mask=False, bits=9.0)
    flat = jm.NSGA2(genome="knapsack", bits=9, coding="binary", mask=False)
    assert specs.algorithm_spec(algorithm) == specs.algorithm_spec(flat)
    assert (algorithm.bits, algorithm.coding, algorithm.lamarckian) == (9, "binary", True)
    assert replace(algorithm, bits=4).bits == 4
    assert jm.NSGA2(genome=copy.deepcopy(Knapsack(bits=9))).bits == 9


def test_only_a_setting_that_was_left_out_yields_to_the_algorithms_default():
    assert Groups().mutation_rate == 0.1
    assert jm.PAES(genome=Groups()).mutation_rate == 1
    assert jm.PAES(genome=Groups(mutation_rate=0.1)).mutation_rate == 0.1


def test_groups_are_stored_under_their_released_word():
    assert jm.NSGA2(genome="groups") == jm.NSGA2(genome="classes")
    assert specs.algorithm_spec(jm.NSGA2(genome=Groups()))["genome"] == "classes"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Knapsack(bits=33), "bits must be a whole number from 1 to 32"),
        (lambda: Knapsack(coding=None), "coding must be one of 'binary'"),
        (lambda: Slots(swap_rate=2), "swap_rate must be a number from 0 to 1"),
        (
            lambda: jm.NSGA2(genome=Knapsack(bits=7), bits=9),
            "bits is 7 in the genome .* 9 in NSGA2",
        ),
        (lambda: jm.NSGA2(genome=Slots(), bits=9), "genome='slots' has no use for bits"),
        (lambda: jm.PAES(genome=Slots(crossover_rate=0.9)), "PAES .* no use for crossover_rate"),
        (lambda: jm.NSGA2(genome=Knapsack), r"Give genome=Knapsack\(\)"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(jm.InputError, match=message):
        make()


def test_a_setting_that_an_object_leaves_idle_is_noticed():
    with pytest.warns(jm.Notice, match="coding='real' has no use for bits"):
        jm.NSGA2(genome=Knapsack(coding="real", bits=9))
