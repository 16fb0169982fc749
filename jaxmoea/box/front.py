"""What a solver returns for a box problem."""

from dataclasses import dataclass

import moocore
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.common.checks import settle
from jaxmoea.common.copies import copying
from jaxmoea.errors import InfeasibleError, InputError


@copying("objectives", "variables")
@dataclass(frozen=True, eq=False, init=False)
class BoxFront:
    """Points with objectives to be minimized, one in each row of both arrays.

    Those from a solver go by rising first objective, and none is dominated or repeated. `len`
    counts them. Make one from another tool's objectives to measure them with `jaxmoea.analysis`.
    Both arrays are float64, and are copied on their way in and out, so changing one does not change
    the front.

    Args:
        objectives: A row of two or more finite numbers for each point.
        variables: A row for each point, if they are known. If not, the array has no columns.

    Examples:
        >>> front = jm.BoxFront([[0, 1], [0.25, 0.5], [1, 0]])
        >>> len(front), front.objectives.shape
        (3, (3, 2))
    """

    objectives: np.ndarray
    variables: np.ndarray  # with no columns if they are not known

    def __init__(self, objectives: ArrayLike, variables: ArrayLike | None = None) -> None:
        scores = finite_array("objectives", objectives)
        if scores.ndim != 2 or scores.shape[1] < 2:
            raise InputError(
                f"objectives must have a row of two or more for each point, not {scores.shape}."
            )
        points = finite_array("variables", scores[:, :0] if variables is None else variables)
        if points.ndim != 2 or len(points) != len(scores):
            raise InputError(
                f"variables must have a row for each of {len(scores)} points, not {points.shape}."
            )
        settle(self, objectives=scores, variables=points)

    def to_frame(self) -> pd.DataFrame:
        """Both arrays as one table, with a row for each point.

        Returns:
            The objectives as the columns `f1`, `f2`, …, and then the variables as `x1`, `x2`, …

        Examples:
            >>> jm.BoxFront([[0, 1], [1, 0]], [[0.2], [0.8]]).to_frame()
                f1   f2   x1
            0  0.0  1.0  0.2
            1  1.0  0.0  0.8
        """
        parts = {"f": self.objectives, "x": self.variables}
        return pd.DataFrame(
            {f"{name}{n}": own for name, part in parts.items() for n, own in enumerate(part.T, 1)}
        )

    def __len__(self) -> int:
        return len(self.objectives)

    def __repr__(self) -> str:
        return f"BoxFront({len(self)} points, {self.objectives.shape[1]} objectives)"


def efficient(variables: np.ndarray, objectives: np.ndarray) -> BoxFront:
    """The front of the rows that are finite, non-dominated and distinct. It may be empty."""
    rows = np.flatnonzero(np.isfinite(objectives).all(1))
    if len(rows):
        rows = rows[moocore.is_nondominated(objectives[rows].astype(float))]
    rows = rows[np.lexsort(objectives[rows].T[::-1])]
    return BoxFront(objectives[rows], variables[rows])


def nonempty(front: BoxFront) -> BoxFront:
    if not len(front):
        raise InfeasibleError(
            "The function gave NaN or an infinity at every point that the run kept. "
            "Check it, or narrow the bounds to where it is defined."
        )
    return front


def finite_array(name: str, values: object) -> np.ndarray:
    """A copy in float64 that cannot be changed."""
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite numbers, with no NaN and no infinity.")
    array.flags.writeable = False
    return array
