"""A problem as solvers and the audit read it."""

from typing import NamedTuple

import numpy as np

from jaxmoea.market.market import Market
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.table import RuleTable


class Model(NamedTuple):
    market: Market
    risk: Risk
    table: RuleTable
    continuous: RuleTable  # before rounding to lots
    anchor: np.ndarray  # assets known to make a feasible portfolio
    slots: int
