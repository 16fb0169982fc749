"""The default solver beside SCIP on random mixes, and beside the reference mandates."""

from dataclasses import replace

import numpy as np
import pytest

import jaxmoea as jm
from experiments.mandate_mixes import drawn, verdict
from experiments.reference import as_mandate, read_case, read_reference
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from tests.support.cases import moments
from tests.support.mandates import Mandate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The search has not settled")]


@pytest.mark.parametrize(
    "rules",
    [
        ["lots", "short", "exposures", "max_turnover", "cost"],
        ["overlap", "counts", "concentration", "cash"],
        ["hold", "benchmark", "max_trades", "min_trade"],
    ],
    ids="-".join,
)
def test_random_mixes_have_no_fault_beside_scip(rules):
    verdicts = [verdict(seed, drawn(seed, rules, 10), evolves=False) for seed in range(6)]
    assert [each for each in verdicts if each.fault] == []
    assert sum(each.can_hold for each in verdicts) > 2


@pytest.mark.optimized
def test_a_search_says_if_it_has_not_settled(recwarn):
    mean, covariance = moments(0, 150, 100)
    case = Mandate(mean, covariance, (1, 16), benchmark=np.full(150, 1 / 150))
    with pytest.warns(jm.Notice, match="has not settled.* Raise effort"):
        jm.solve(case.problem(), jm.Memetic(8, effort=0.05))
    jm.solve(replace(case, cap=1.0 * (np.arange(150) < 12)).problem(), jm.Memetic(8))
    assert not recwarn


@pytest.mark.optimized
@pytest.mark.parametrize("name", ["port2-everything", "port3-ucits", "port4-trades"])
def test_the_reference_mandates(data, name):
    reference = read_reference(name, "mandates")
    found = jm.solve(reference.problem, jm.Memetic(targets=reference.targets))
    as_mandate(read_case(name, "mandates")).check(found)
    assert reference.excess(found).mean() <= 0.01


def test_a_free_count_keeps_room_for_what_cannot_be_sold():
    mean, covariance = moments(0, 150, 400)
    current = np.r_[np.full(40, 1 / 40), np.zeros(110)]
    case = Mandate(mean, covariance, (1, 150), current=current, max_turnover=0.2)
    top = SubsetSpace.of(replace(case.problem(), k=None)).top
    assert 44 <= len(top.assets) < 100
