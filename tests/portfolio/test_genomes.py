"""Each paper's decoding, crossover and mutation, against its formulas in plain Python."""

from collections import Counter

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxmoea as jm
from jaxmoea.algorithms.parts.settings import rates_of
from jaxmoea.portfolio.encodings.shares import AssetShares
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.preparing import prepare
from jaxmoea_kernels.variation import bits, real
from tests.support.cases import moments

ASSETS, SIZE = 24, 400
MARKET = jm.Market(*moments(assets=ASSETS))
KEY, OTHER_KEY = (jax.random.key(seed, impl="threefry2x32") for seed in (0, 1))
GROUPS = [jm.Group(str(c), MARKET.names[8 * c : 8 * c + 8], min_weight=0.1) for c in range(3)]


@jax.jit
def _born(space, key):
    raw = space.sample(key, SIZE)
    return raw, space.repair(key, raw)


_vary = jax.jit(lambda space, *rest: space.vary(OTHER_KEY, *rest))
_mutate = jax.jit(lambda space, *rest: space.mutate(OTHER_KEY, *rest))
_repair = jax.jit(lambda space, genomes: space.repair(OTHER_KEY, genomes))


class Lab:
    """A genome's operators, and a first population whose halves are each other's mates."""

    def __init__(self, genome, settings=None, k=5, **constraints):
        algorithm = jm.NSGA2(genome=genome, **settings or {})
        self.space = prepare(jm.Problem(MARKET, k, **constraints), algorithm).space
        self.rates = rates_of(algorithm)
        self.raw, self.mothers = jax.device_get(_born(self.space, KEY))
        self.fathers = jax.tree.map(lambda leaf: np.roll(leaf, SIZE // 2, -1), self.mothers)

    def crossed(self):
        rates = self.rates._replace(crossover=1.0, mutation=0.0, swap=self.rates.swap and 0.0)
        return jax.device_get(_vary(self.space, self.mothers, self.fathers, rates))

    def mutated(self, **rates):
        return jax.device_get(_mutate(self.space, self.mothers, self.rates._replace(**rates)))

    def repaired(self, genomes):
        return jax.device_get(_repair(self.space, genomes))


def by_asset(genomes, part="amounts"):
    columns = zip(genomes.assets.T, getattr(genomes, part).T, strict=True)
    return [{int(a): float(v) for a, v in zip(*each, strict=True) if a >= 0} for each in columns]


def families(lab, children, part="amounts"):
    return zip(
        *(by_asset(each, part) for each in (lab.mothers, lab.fathers, children)), strict=True
    )


def shared_out(shares, floors, total):
    return {
        a: floors[a] + s / sum(shares.values()) * (total - sum(floors[b] for b in shares))
        for a, s in shares.items()
    }


def changs_repair(shares, floor, cap):
    fixed = {}
    while True:
        free = {a: s for a, s in shares.items() if a not in fixed}
        weights = shared_out(free, np.full(ASSETS, floor), 1 - sum(fixed.values()))
        if not (over := {a: cap for a, weight in weights.items() if weight > cap}):
            return weights | fixed
        fixed |= over


def same(found, expected, tolerance=1e-5):
    assert found == [pytest.approx(each, abs=tolerance) for each in expected]


# Anagnostopoulos and Mamanis: integer constraints


def test_the_set_crossover_gives_table_1():
    one = [10, 20, 30, 40, 50], [0.1, 1, 0, 0.7, 0.8]
    two = [10, 20, 5, 15, 25], [0.9, 0, 0.6, 0.4, 1]
    mothers, fathers = (
        AssetShares(np.int32([a[0], b[0]]).T, np.zeros((5, 2)), np.float32([a[1], b[1]]).T)
        for a, b in ((one, two), (two, one))
    )
    luck = {10: 0.9, 20: 0.1, 30: 0.8, 5: 0.7, 25: 0.6, 40: 0.3, 50: 0.2, 15: 0.1}
    draws = np.float32(np.vectorize(luck.get)(np.r_[mothers.assets, fathers.assets]))
    cross = jax.jit(Lab("shares").space.set_crossover)
    children = cross(mothers, fathers, draws, np.array([False, True]))
    first = {10: 0.1, 20: 0, 30: 0, 5: 0.6, 25: 1}
    second = {10: 0.9, 20: 1, 40: 0.7, 50: 0.8, 15: 0.4}
    same(by_asset(jax.device_get(children), "shares"), [first, second])


def test_twins_divide_their_parents_between_them():
    lab = Lab("shares", k=(3, 6), hold=["7"])
    rows = list(families(lab, lab.crossed(), "shares"))
    for (mother, father, child), (*_, twin) in zip(rows, rows[SIZE // 2 :], strict=False):
        assert Counter([*child.items(), *twin.items()]) == Counter(
            [*mother.items(), *father.items()]
        )
        assert len(child) == len(mother)
    assert sum(child not in (mother, father) for mother, father, child in rows) > 0.9 * SIZE


def test_shares_divide_what_the_floors_leave_and_one_steps_by_a_tenth():
    floors = np.linspace(0.01, 0.1, ASSETS)
    lab = Lab("shares", min_weight=floors)
    same(by_asset(lab.mothers), [shared_out(s, floors, 1) for s in by_asset(lab.mothers, "shares")])
    before, after = lab.mothers.shares, lab.mutated(mutation=0.5).shares
    changed = after != before
    assert changed.sum(0).max() == 1
    assert changed.sum() / SIZE == pytest.approx(0.5, abs=0.08)
    assert set(np.round(np.float64(after / before)[changed & (after < 1)], 5)) == {0.9, 1.1}


def test_changs_repair_and_mutation():
    lab = Lab("chang", min_weight=0.1, max_weight=0.25)
    same(by_asset(lab.mothers), [changs_repair(s, 0.1, 0.25) for s in by_asset(lab.raw, "shares")])
    mutants, weights = lab.mutated(), np.float64(lab.mothers.amounts)
    moved = (mutants.shares != lab.mothers.shares) & (mutants.shares > 0)
    assert set(np.round((mutants.shares + 0.1)[moved] / weights[moved], 4)) == {0.9, 1.1}
    replaced = mutants.assets != lab.mothers.assets
    assert replaced.any()
    assert (0.9 * weights[replaced] < 0.1).all()
    assert (mutants.shares[replaced] == 0).all()


# Anagnostopoulos and Mamanis: groups


def test_the_group_genome_decodes_in_two_steps():
    lab = Lab("classes", groups=GROUPS)
    expected = []
    for shares, alpha in zip(
        by_asset(lab.mothers, "shares"), lab.mothers.group_shares.T, strict=True
    ):
        totals, weights = shared_out(dict(enumerate(alpha[:3])), [0.1] * 3, 1), {}
        for label, total in totals.items():
            own = {asset: share for asset, share in shares.items() if asset // 8 == label}
            weights |= shared_out(own, [0.01] * ASSETS, total)
        expected.append(weights)
    same(by_asset(lab.mothers), expected)


def test_the_group_crossover_keeps_every_group_and_takes_genes_whole():
    lab = Lab("classes", groups=GROUPS)
    children = lab.crossed()
    for mother, father, child in families(lab, children, "shares"):
        assert len(child) == 5
        assert {asset // 8 for asset in child} == {0, 1, 2}
        assert child.items() <= mother.items() | father.items()
    hers, his = (children.group_shares == each.group_shares for each in (lab.mothers, lab.fathers))
    assert (hers | his).all()
    assert hers.mean() == pytest.approx(0.5, abs=0.05)


def test_the_group_mutation_steps_every_share_and_replaces_what_falls_below_0():
    lab = Lab("classes", groups=GROUPS, min_weight=0.1)
    before, after = lab.mothers, lab.mutated(mutation=1.0, step=0.5)
    held = before.assets >= 0
    for old, new in (before.shares[held], after.shares[held]), (before[3][:3], after[3][:3]):
        down, up = (
            np.isclose(new, np.clip(p * (old + 0.1) - 0.1, 0, 1), atol=1e-6) for p in (0.5, 1.5)
        )
        assert (down | up).all()
        assert down.mean() == pytest.approx(0.5, abs=0.05)
    replaced, fell = after.assets != before.assets, held & (after.shares == 0)
    assert not (replaced & ~fell).any()
    assert replaced.sum() > 0.85 * fell.sum() > 0
    assert (after.assets // 8 != before.assets // 8).any()
    assert all(len(s) == 5 and {a // 8 for a in s} == {0, 1, 2} for s in by_asset(after))


# Deb, Steuer, Tewari and Tewari


def bent(weights, floor, cap):
    """The line's midpoint moves at a right angle to it, until the total is 1."""
    x = np.array([cap if weight >= cap - 0.001 else weight for weight in weights.values()])

    def mapped(shift):
        middle = (floor + cap) / 2
        return np.interp(x, [floor, middle - shift, cap], [floor, middle + shift, cap])

    reach = (cap - floor) / 2 - 1e-12
    shift = brentq(lambda shift: mapped(shift).sum() - 1, -reach, reach)
    return dict(zip(weights, mapped(shift), strict=True))


FEASIBLE = {"k": (4, 6), "min_weight": 0.05, "max_weight": 0.35}


def test_the_repair_bends_the_line():
    lab = Lab("feasible", **FEASIBLE)
    assert {len(each) for each in by_asset(lab.mothers)} == {4, 5, 6}
    same(by_asset(lab.mothers), [bent(each, 0.05, 0.35) for each in by_asset(lab.raw)], 1e-4)


def test_recombination_keeps_common_assets_and_feasibility():
    lab, counts = Lab("feasible", **FEASIBLE), set()
    for mother, father, child in families(lab, lab.crossed()):
        assert mother.keys() & father.keys() <= child.keys() <= mother.keys() | father.keys()
        assert min(len(mother), len(father)) <= len(child) <= max(len(mother), len(father))
        assert sum(child.values()) == pytest.approx(1, abs=1e-4)
        assert 0.05 - 1e-7 <= min(child.values()) <= max(child.values()) <= 0.35 + 1e-7
        counts.add((len(mother), len(father), len(child)))
    assert {(4, 6, 4), (4, 6, 5), (4, 6, 6)} <= counts


def test_equations_5_to_7():
    a, b, u = np.random.default_rng(0).uniform([[0.1], [0.1], [0]], [[0.4], [0.4], [1]], (3, 500))
    zeta = 1 + 2 * np.minimum(np.minimum(a, b) - 0.1, 0.4 - np.maximum(a, b)) / abs(a - b)
    kappa = 2 - zeta**-11
    gamma = np.where(u <= 1 / kappa, kappa * u, 1 / (2 - kappa * u)) ** (1 / 11)
    child = jax.jit(real.symmetric_sbx)(*np.float32([a, b]), 0.1, 0.4, 10.0, np.float32(u))
    np.testing.assert_allclose(child, ((1 + gamma) * a + (1 - gamma) * b) / 2, atol=1e-5)
    mu = np.where(u <= 0.5, (2 * u) ** (1 / 51) - 1, 1 - (2 * (1 - u)) ** (1 / 51))
    mutant = jax.jit(real.inward_mutation)(np.float32(a), 0.1, 0.4, 50.0, np.float32(u))
    np.testing.assert_allclose(mutant, a + mu * np.minimum(a - 0.1, 0.4 - a), atol=1e-6)


def test_the_second_mutation_exchanges_assets_and_keeps_the_amounts():
    lab = Lab("feasible", {"swaps": 2}, **FEASIBLE, hold=["3"])
    mutants = lab.mutated(mutation=0.0, swap=1.0)
    np.testing.assert_array_equal(mutants.amounts, lab.mothers.amounts)
    changes = Counter((mutants.assets != lab.mothers.assets).sum(0).tolist())
    assert changes.most_common(1)[0][0] == max(changes) == 2
    for mother, _, mutant in families(lab, mutants):
        assert len(mutant) == len(mother)
        assert 2 in mutant


# Streichert, Ulmer and Zell


def as_strings(genes, width):
    return ["".join(f"{gene:0{width}b}" for gene in column) for column in genes.T]


def gene_values(string, width, gray):
    words = [[int(bit) for bit in string[i : i + width]] for i in range(0, len(string), width)]
    binary = np.cumsum(words, 1) % 2 if gray else np.array(words)
    return binary @ 2.0 ** np.arange(width)[::-1] / (2**width - 1)


@pytest.mark.parametrize("width", [1, 7, 20, 32])
@pytest.mark.parametrize("gray", [False, True])
def test_codes(width, gray):
    genes = np.random.default_rng(0).integers(2**width, size=(50, 1), dtype=np.uint32)
    code = np.int32(width), np.bool(gray)
    values = jax.jit(bits.decode)(genes, *code)
    expected = gene_values(as_strings(genes, width)[0], width, gray)
    np.testing.assert_allclose(values[:, 0], expected, rtol=1e-6)
    again = jax.jit(bits.decode)(jax.jit(bits.encode)(values, *code), *code)
    np.testing.assert_allclose(again, values, rtol=1e-6, atol=2.0**-31)


def knapsack_weights(values, lots):
    """At most 4 assets and a buy-in of 0.08."""
    kept = [a for a in np.argsort(-values, kind="stable")[:4] if values[a] >= 0.08]
    units = {
        a: w * lots
        for a, w in shared_out({a: values[a] - 0.08 for a in kept}, [0.08] * ASSETS, 1).items()
    }
    whole = {a: int(unit) for a, unit in units.items()}
    for a in sorted(units, key=lambda a: whole[a] - units[a])[: lots - sum(whole.values())]:
        whole[a] += 1
    return whole


KNAPSACK = {"k": (1, 4), "min_weight": 0.08, "lot": 0.008}
CODES = [("binary", 32), ("gray", 20), ("real", 32)]


@pytest.mark.parametrize("mask", [False, True])
@pytest.mark.parametrize(("coding", "width"), CODES)
def test_the_repair_keeps_the_heaviest_and_spends_the_last_lots(coding, width, mask):
    lab = Lab(
        "knapsack", {"coding": coding, "bits": width, "mask": mask, "lamarckian": False}, **KNAPSACK
    )
    values = np.array(
        [gene_values(s, width, coding == "gray") for s in as_strings(lab.raw.genes, width)]
    )
    values *= lab.raw.mask.T if mask else 1
    assert by_asset(lab.mothers) == [knapsack_weights(each, 125) for each in values]
    np.testing.assert_array_equal(lab.mothers[2:], lab.raw[2:])


@pytest.mark.parametrize("mask", [False, True])
def test_lamarckism_codes_the_portfolio_back(mask):
    lab = Lab("knapsack", {"mask": mask}, **KNAPSACK)
    values = np.array([gene_values(each, 7, True) for each in as_strings(lab.mothers.genes, 7)])
    weights = [[each.get(a, 0) / 125 for a in range(ASSETS)] for each in by_asset(lab.mothers)]
    np.testing.assert_allclose(values * (lab.mothers.mask.T if mask else 1), weights, atol=1 / 127)
    again = lab.repaired(lab.mothers)
    assert [set(each) for each in by_asset(again)] == [set(each) for each in by_asset(lab.mothers)]


@pytest.mark.parametrize(("coding", "width"), CODES)
def test_three_cuts_and_one_point_mutation(coding, width):
    lab = Lab("knapsack", {"coding": coding, "bits": width, "lamarckian": False}, **KNAPSACK)
    mutants, before = lab.mutated(mutation=1.0), lab.mothers
    assert ((mutants.mask != before.mask).sum(0) == 1).all()
    if coding == "real":
        steps = (np.float64(mutants.genes) - before.genes).sum(0) / 2**32
        assert (mutants.genes != before.genes).sum(0).max() == 1
        assert steps.std() == pytest.approx(0.05, rel=0.15)
    else:
        assert (np.bitwise_count(mutants.genes ^ before.genes).sum(0) == 1).all()

    ones = np.uint32(2**width - 1)
    lab.mothers = before._replace(genes=0 * before.genes, mask=0 * before.mask)
    lab.fathers = before._replace(genes=lab.mothers.genes + ones, mask=lab.mothers.mask + 1)
    children = lab.crossed()
    for string in as_strings(children.genes, width) + as_strings(children.mask, 1):
        assert string[0] == "0"
        assert string.count("01") + string.count("10") in (1, 3)  # two cuts may coincide
    assert np.isin(children.genes, [0, ones]).all() == (coding == "real")
    np.testing.assert_array_equal(*np.split(children.genes, 2, axis=1))


# Lwin, Qu and Zheng


def test_normalization_and_then_changs_repair_if_a_bound_breaks():
    lab = Lab("selection", k=(3, 6), min_weight=0.05, max_weight=0.4)
    expected = []
    for raw in by_asset(lab.raw):
        weights = {asset: amount / sum(raw.values()) for asset, amount in raw.items()}
        within = all(0.05 <= weight <= 0.4 for weight in weights.values())
        expected.append(weights if within else changs_repair(weights, 0.05, 0.4))
    same(by_asset(lab.mothers), expected)


def test_selection_bits_cross_uniformly_and_flip_once_in_n():
    lab = Lab("selection", k=(1, 6), hold=["3"])
    rows = list(families(lab, lab.crossed()))
    assert all(
        2 in child and child.keys() <= mother.keys() | father.keys()
        for mother, father, child in rows
    )
    small = [(m.keys() - f.keys(), c) for m, f, c in rows if len(m.keys() | f.keys()) <= 6]
    assert np.mean([a in child for hers, child in small for a in hers]) == pytest.approx(
        0.5, abs=0.08
    )
    flips = [len(m.keys() ^ c.keys()) for m, _, c in families(lab, lab.mutated()) if len(m) <= 3]
    assert np.mean(flips) == pytest.approx(1, abs=0.2)


_combine = jax.jit(lambda space, *rest: space.combine(KEY, *rest))


@pytest.mark.parametrize("fill", ["return", "deviation", "correlation"])
def test_three_parents_give_their_shared_assets_and_the_rule_the_rest(fill):
    lab = Lab("scatter", {"fill": fill, "crossover_rate": 1}, k=6, hold=["3"])
    parents = tuple(Holdings(*(np.roll(part, by, 1) for part in lab.mothers)) for by in range(3))
    children = jax.device_get(_combine(lab.space, parents, lab.rates))
    mean, covariance = MARKET.mean.to_numpy(), MARKET.covariance.to_numpy()
    deviation = np.sqrt(covariance.diagonal())
    correlation = covariance / deviation / deviation[:, None]
    for *three, child in zip(*map(by_asset, (*parents, children)), strict=True):
        potential = {a for a, n in Counter(a for p in three for a in p).items() if n >= 2}
        cost = {
            "return": -mean,
            "deviation": deviation,
            "correlation": correlation[list(potential)].sum(0),
        }[fill]
        others = [a for a in np.argsort(cost) if a not in potential][: max(6 - len(potential), 0)]
        assert len(child) == 6
        assert child.keys() - potential == set(others)
        for asset in potential & child.keys():
            first, second, third = (parent.get(asset, 0) for parent in three)
            low, high = sorted([third, max(third + first - second, 0)])
            assert low - 1e-6 <= child[asset] <= high + 1e-6
