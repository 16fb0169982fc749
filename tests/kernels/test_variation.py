"""Random numbers, and the operators on real genes and on sets."""

import itertools
from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.variation.real import polynomial_mutation, sbx, sbx_spread
from jaxmoea_kernels.variation.sets import (
    BITS,
    EMPTY,
    any_slot,
    facing_slots,
    find,
    random_sets,
    swap,
    top_items,
)
from jaxmoea_kernels.variation.tabu import empty_tabu_list, fingerprint, recalls, remember
from tests.support import textbook

pytestmark = pytest.mark.quick
LOWER, UPPER = -1.0, 3.0
uniform = jax.jit(random.uniform, static_argnums=1)


def genes(seed):
    """Values inside the bounds, and many exactly on them."""
    return np.random.default_rng(seed).uniform(-1.5, 3.5, (4, 200)).clip(LOWER, UPPER)


def draws():
    return np.random.default_rng(9).uniform(1e-3, 1 - 1e-3, (4, 200))


def padded_sets(seed, slots=6, universe=9, size=300):
    generator = np.random.default_rng(seed)
    items = np.array([generator.permutation(universe)[:slots] for _ in range(size)], np.int32).T
    return np.where(generator.random(items.shape) < 0.25, EMPTY, items)


@pytest.mark.parametrize("eta", [0.0, 2.0, 20.0])
def test_sbx_matches_the_textbook(either_mode, eta):
    mother, father, upward = genes(0), genes(1), genes(2) > 1
    children = jax.jit(jax.vmap(lambda a, b, u, up: sbx(a, b, LOWER, UPPER, eta, u, up)))(
        mother, father, draws(), upward
    )
    expected = np.vectorize(textbook.sbx)(mother, father, LOWER, UPPER, eta, draws(), upward)
    np.testing.assert_allclose(children, expected, atol=1e-4)
    assert LOWER <= children.min() <= children.max() <= UPPER


@pytest.mark.parametrize("eta", [0.0, 20.0])
def test_polynomial_mutation_matches_the_textbook(either_mode, eta):
    mutate = jax.jit(jax.vmap(lambda x, u: polynomial_mutation(x, LOWER, UPPER, eta, u)))
    expected = np.vectorize(textbook.polynomial_mutation)(genes(0), LOWER, UPPER, eta, draws())
    np.testing.assert_allclose(mutate(genes(0), draws()), expected, atol=1e-5)


def test_a_gene_with_no_room_stays(either_mode):
    gene, draw = jnp.full(3, 0.5), jnp.array([0.1, 0.5, 0.9])
    assert polynomial_mutation(gene, 0.5, 0.5, 20.0, draw).tolist() == [0.5] * 3
    assert sbx(gene, gene, 0.5, 0.5, 15.0, draw, draw > 0.3).tolist() == [0.5] * 3


def test_a_nan_gene_does_not_spread(either_mode):
    gene, draw = jnp.array([0.2, np.nan, 0.7]), jnp.full(3, 0.3)
    for child in (
        polynomial_mutation(gene, 0.0, 1.0, 20.0, draw),
        sbx(gene, draw, 0.0, 1.0, 15.0, draw, draw > 0),
    ):
        assert np.isnan(child).tolist() == [False, True, False]


@pytest.mark.parametrize("eta", [0, 15])
def test_the_spread_is_the_textbooks_between_far_bounds(either_mode, eta):
    upper_child = np.vectorize(textbook.sbx)(-1, 1, -1e12, 1e12, eta, draws(), True)
    np.testing.assert_allclose(jax.jit(sbx_spread)(draws(), eta), upper_child, rtol=1e-4)


@pytest.mark.parametrize("rows", [3, 32, 70])
def test_coins_are_fair_and_independent(either_mode, rows):
    coins = np.asarray(random.coins(jax.random.key(0), (2, rows, 4000))).reshape(2 * rows, -1)
    signs = np.r_[2.0 * coins - 1, np.ones((1, 4000))]
    assert abs(signs @ signs.T / 4000 - np.eye(len(signs))).max() < 5 / np.sqrt(4000)


@pytest.mark.parametrize("slots", [1, 6, BITS, BITS + 1])
def test_any_slot_takes_each_true_one_for_an_equal_share_of_the_draws(either_mode, slots):
    generator = np.random.default_rng(0)
    mask = generator.random((slots, 600)) < generator.choice([0, 0.2, 0.7, 1], 600)
    draw = generator.random(600, np.float32)
    found = np.asarray(jax.jit(any_slot)(mask, draw))
    assert ((found >= 0) & (found < slots)).all()
    for column, share, slot in zip(mask.T, draw, found, strict=True):
        if column.any():
            assert slot == np.flatnonzero(column)[int(share * column.sum())]


@pytest.mark.parametrize("slots", [6, BITS, BITS + 1])
def test_set_crossover_pairs_common_items_and_then_the_rest(either_mode, slots):
    mothers, fathers = (padded_sets(seed, slots, slots * 3 // 2) for seed in (0, 1))
    facing = np.asarray(jax.jit(facing_slots)(mothers, fathers))
    for mother, father, slots in zip(mothers.T, fathers.T.tolist(), facing.T, strict=True):
        spare = (slot for slot, item in enumerate(father) if item != EMPTY and item not in mother)
        expected = [
            EMPTY if item == EMPTY else father.index(item) if item in father else next(spare, EMPTY)
            for item in mother
        ]
        assert slots.tolist() == expected


def test_swap_never_repeats_an_item(either_mode):
    generator = np.random.default_rng(0)
    sets = padded_sets(0)
    slot, newcomer = (generator.integers(EMPTY, top, 300, np.int32) for top in (6, 9))
    expected = sets.copy()
    for column, (where, item) in enumerate(zip(slot, newcomer, strict=True)):
        if where != EMPTY and (item == EMPTY or item not in sets[:, column]):
            expected[where, column] = item
    np.testing.assert_array_equal(jax.jit(swap)(sets, slot, newcomer), expected)


def test_random_sets_are_uniform(either_mode):
    noise = uniform(jax.random.key(0), (4, 20_000))
    sets = np.asarray(random_sets(noise, jnp.full(20_000, 3, jnp.int32), jnp.int32(6)))
    assert (sets[3] == EMPTY).all()
    seen = Counter(map(tuple, np.sort(sets[:3], 0).T.tolist()))
    assert set(seen) == set(itertools.combinations(range(6), 3))
    assert stats.chisquare(list(seen.values())).pvalue > 1e-3


def test_random_numbers_are_uniform_and_independent(either_mode):
    keys = jax.jit(random.split, static_argnums=1)(jax.random.key(1), 8)
    numbers = np.asarray(jax.vmap(lambda key: uniform(key, (20_000,)))(keys), float)
    assert 0 < numbers.min() < numbers.max() < 1
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > 1e-3
    shifted = np.r_[numbers[:, 1:], numbers[:, :-1]]
    assert abs(np.corrcoef(shifted) - np.eye(16)).max() < 0.03
    np.testing.assert_array_equal(uniform(keys[3], (20_000,)), numbers[3])
    assert jax.jit(random.fold_in)(jax.random.key(1), jnp.int32(3)) == keys[3]


def test_memory_recalls_a_set_in_any_order_and_no_other(either_mode):
    sets = jnp.array([[3, 8, EMPTY], [EMPTY, 8, 3], [3, 8, 0], [4, 7, EMPTY]], jnp.int32).T
    memory = jax.jit(lambda sets: remember(empty_tabu_list(), fingerprint(sets[:, :1])))(sets)
    recalled = jax.jit(lambda sets: recalls(memory, fingerprint(sets)))(sets)
    assert recalled.tolist() == [True, True, False, False]


@pytest.mark.parametrize("slots", [5, 80])
def test_finding_and_drafting_in_short_and_long_sets(slots):
    rng = np.random.default_rng(slots)
    items, wanted = rng.random((2, 2 * slots, 7)).argsort(1)[:, :slots].astype(np.int32) - 1
    priority = rng.integers(0, 4, items.shape).astype(np.float32)
    counts = rng.integers(1, slots + 1, 7, dtype=np.int32)
    found, (drafted, _) = (
        jax.jit(find)(wanted, items),
        jax.jit(top_items, static_argnums=3)(items, priority, counts, slots),
    )
    for column, own in enumerate(items.T):
        slot_of = {item: slot for slot, item in enumerate(own) if item != EMPTY}
        assert found[:, column].tolist() == [slot_of.get(x, EMPTY) for x in wanted[:, column]]
        best = sorted(slot_of, key=lambda item: -priority[slot_of[item], column])[: counts[column]]
        assert drafted[:, column].tolist() == best + [EMPTY] * (slots - len(best))
