"""What a share of several runs reaches, after Grunert da Fonseca, Fonseca and Hall, "Inferential
Performance Assessment of Stochastic Optimisers and the Attainment Function".
"""

from collections.abc import Iterable

import moocore
import numpy as np
import pandas as pd

from jaxmoea.analysis.points import risk_name
from jaxmoea.common.checks import real_number
from jaxmoea.errors import InputError
from jaxmoea.portfolio.frontier import Frontier

PERCENTILES = (0, 50, 100)


def attainment_curves(
    fronts: Iterable[Frontier], percentiles: Iterable[float] = PERCENTILES
) -> pd.DataFrame:
    """The corners of the staircase that each percentage of the frontiers reaches.

    A frontier reaches a point if one of its portfolios has no more risk and no less return.
    0 stands for at least one frontier, and 100 for all. The columns are `percentile`, the risk
    (such as `variance`) and `expected_return`. The rows go by rising percentile, then by return.
    """
    given = percentiles if isinstance(percentiles, Iterable) else [percentiles]
    levels = sorted({real_number("Each percentile", level, 0, 100) for level in given})
    if not levels:
        raise InputError("percentiles is empty. Give some from 0 to 100, such as (0, 50, 100).")
    runs = list(fronts) if isinstance(fronts, Iterable) else []
    if not runs or not all(isinstance(front, Frontier) for front in runs):
        raise InputError("Attainment takes a list of frontiers, such as runs.fronts(k=10).")

    name = risk_name(*runs)
    points = np.concatenate([np.c_[run.risk, -run.expected_return] for run in runs])
    owner = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    risk, loss, percentile = moocore.eaf(points, owner, percentiles=levels).T
    curves = pd.DataFrame({"percentile": percentile, name: risk, "expected_return": -loss})
    return curves.sort_values(["percentile", "expected_return"], ignore_index=True)
