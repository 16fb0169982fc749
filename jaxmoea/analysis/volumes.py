"""The volume that points to be minimized dominate, up to a corner."""

import moocore
import numpy as np

# With more of both, an exact hypervolume can take minutes.
EXACT_OBJECTIVES, EXACT_POINTS = 6, 12


def volume(points: np.ndarray, corner: np.ndarray) -> float:
    points = points[(points < corner).all(1)]
    if not len(points):
        return 0.0
    if len(corner) <= EXACT_OBJECTIVES:
        return float(moocore.hypervolume(points, ref=corner))
    # The estimate casts rays evenly from the corner, so few would run along a long, thin box.
    sides = corner - points.min(0)
    measure = moocore.hypervolume if len(points) <= EXACT_POINTS else moocore.hv_approx
    return float(measure((points - corner) / sides, ref=np.zeros(len(corner))) * sides.prod())


def beyond(points: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """Whether each point is worse than the corner in some objective, and so adds no volume."""
    return np.asarray((points > corner).any(1))
