"""The table's bounds on the device, with and without the shortcut for common ones."""

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.pytrees import stack
from jaxmoea.portfolio.encodings.slots import PortfolioSpace
from jaxmoea.portfolio.rules.device import DeviceTable
from jaxmoea_kernels.variation.sets import EMPTY

MARKET = jm.random_market(12)
FIRST, *_, LAST = MARKET.names
CAPS = dict.fromkeys(MARKET.names, 0.5)
RULES = {
    "common": ({"max_weight": 0.5}, True),
    "other common": ({"min_weight": 0.05, "hold": [LAST]}, True),
    "one barred": ({"max_weight": CAPS | {FIRST: 0}}, True),
    "one cap": ({"max_weight": CAPS | {LAST: 0.3}}, False),
    "a held asset's cap": ({"max_weight": CAPS | {LAST: 0.3}, "hold": [LAST]}, False),
}


def table_for(name):
    return PortfolioSpace.of(jm.Problem(MARKET, (3, 5), **RULES[name][0])).table


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("beside", ["common", "one cap"])
def test_each_run_of_a_batch_gets_its_own_bounds(name, beside):
    tables = table_for(name), table_for(beside)
    assert tables[0].is_even == RULES[name][1]
    assets = np.array([[*range(1, 12), EMPTY]] * 2, np.int32).reshape(6, 4)
    bounds = jax.jit(jax.vmap(DeviceTable.bounds_of_many, (0, None)))(stack(tables), assets)
    for table, floor, cap in zip(tables, *bounds[:2], strict=True):
        np.testing.assert_array_equal(floor, np.where(assets == EMPTY, 0, table.floor[assets]))
        np.testing.assert_array_equal(cap, np.where(assets == EMPTY, 0, table.cap[assets]))
