"""The sets that the default solver starts from, and the relaxed frontier that they come from."""

from dataclasses import replace

import numpy as np
import pytest

from jaxmoea.portfolio.memetic.starts import GAP, starts_for
from jaxmoea.portfolio.problem import model_of
from tests.support.mixes import random_mix
from tests.support.oracle import Case

pytestmark = pytest.mark.filterwarnings("ignore:The covariance is")


def problems():
    for seed in range(150):
        name, case = random_mix(seed)
        if "common" in name or "no floor" in name:
            try:
                yield case, case.problem()
            except ValueError:
                continue


def test_each_start_has_the_held_assets_first_and_a_legal_count():
    for case, problem in problems():
        model = model_of(problem)
        starts = starts_for(model.table, model.arrays(), model.slots)
        assert (np.diff(starts.expected_return) >= -1e-9 * abs(case.mean).max()).all()
        for column in starts.assets.T.tolist():
            assets = [asset for asset in column if asset >= 0]
            assert column[: len(assets)] == assets
            assert case.k[0] <= len(set(assets)) == len(assets) <= case.k[1]
            assert assets[: len(case.hold)] == model_of(problem).table.held.tolist()


def test_with_room_for_all_the_first_start_allows_the_least_variance():
    for case, _ in problems():
        free = replace(case, k=(1, 12), floor=0, hold=[], lots=None)
        model = model_of(free.problem())
        first = starts_for(model.table, model.arrays(), 16).assets[:, 0]
        ours, least = (
            Case.least_variance_of(free, assets, case.mean.min())
            for assets in (first[first >= 0].tolist(), list(range(12)))
        )
        assert ours <= least * (1 + 3 * GAP) + 1e-8 * case.covariance.max()
