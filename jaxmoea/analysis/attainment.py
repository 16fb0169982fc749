"""What a share of several runs reaches, after Grunert da Fonseca, Fonseca and Hall, "Inferential
Performance Assessment of Stochastic Optimisers and the Attainment Function".
"""

from collections.abc import Iterable

import moocore
import numpy as np
import pandas as pd

from jaxmoea.analysis.points import FrontLike, named_points
from jaxmoea.common.checks import real_number
from jaxmoea.errors import InputError

PERCENTILES = (0, 50, 100)
MAX_OBJECTIVES = 3


def attainment_curves(
    fronts: Iterable[FrontLike], percentiles: Iterable[float] = PERCENTILES
) -> pd.DataFrame:
    """Find the corners of the staircase that each percentage of some fronts reaches.

    A front reaches a point if one of its own is no worse in any objective. For portfolios, that
    is no more risk and no less return.

    Args:
        fronts: The `Frontier`s of several runs, or their `BoxFront`s of two or three objectives.
        percentiles: Numbers from 0, which stands for at least one front, to 100, for all of them.

    Returns:
        A row for each corner, by rising percentile and then along the staircase. The columns are
        `percentile`, the risk (such as `variance`) and `expected_return`; or for `BoxFront`s,
        `percentile`, `f1`, `f2` and perhaps `f3`.

    Examples:
        >>> fronts = [jm.BoxFront([[0, 2]]), jm.BoxFront([[1, 1]])]
        >>> jm.analysis.attainment_curves(fronts, [0, 100])
           percentile   f1   f2
        0         0.0  0.0  2.0
        1         0.0  1.0  1.0
        2       100.0  1.0  2.0
    """
    given = percentiles if isinstance(percentiles, Iterable) else [percentiles]
    levels = sorted({real_number("Each percentile", level, 0, 100) for level in given})
    if not levels:
        raise InputError("percentiles is empty. Give some from 0 to 100, such as (0, 50, 100).")
    runs, signs = named_points(fronts)
    if len(signs) > MAX_OBJECTIVES:
        raise InputError(
            f"Attainment takes two or three objectives, not {len(signs)}. Compare hypervolumes."
        )
    owner = np.repeat(np.arange(len(runs)), list(map(len, runs)))
    corners = moocore.eaf(np.concatenate(runs), owner, percentiles=levels)
    curves = pd.DataFrame(corners[:, :-1] * list(signs.values()), columns=list(signs))
    curves.insert(0, "percentile", corners[:, -1])
    return curves.sort_values(list(curves.columns), ignore_index=True)
