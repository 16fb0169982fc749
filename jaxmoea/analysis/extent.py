"""How far a front reaches, and so where to measure its hypervolume from.

A point inside the front cuts off good points. One far past it gives any front, however poor, nearly
the same volume.
"""

import moocore
import numpy as np

MARGIN = 0.1
# In sides of the box around a front's core: what a stray may gain for each that it lies outside,
# what it may gain at most, and within how many no point is a stray.
TRADE_OFF, MOST_GAIN, REACH = 0.005, 0.25, 3
STRAYS = 0.75  # the share of the points outside a core that must look like strays
CORES, SAMPLE = 50, 200  # how many cores are tried, and each on about how many points


def just_past(points: np.ndarray) -> np.ndarray:
    """A point that is a little worse than all of these in each objective."""
    worst, span = points.max(0), np.ptp(points, axis=0)
    return worst + MARGIN * np.where(span > 0, span, np.where(worst != 0, abs(worst), 1))


def dwarfs(corner: np.ndarray, front: np.ndarray) -> bool:
    """Whether, seen from the corner, the front's knee all but meets its ideal point.

    The knee of a plane that fills the box lies 1/m of the way to the corner, with m objectives.
    """
    if len(inside := front[(front < corner).all(1)]) < 2:
        return False
    ideal = inside.min(0)
    return bool(((inside - ideal) / (corner - ideal)).max(1).min() < 0.1 / len(corner))


def best_points(points: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """The non-dominated points, without the strays.

    A stray is hopeless in one objective, and is not dominated only because it is better by a hair
    in another. `typical` are the objectives of some random points, which give each its scale.

    Strays can be most of the points. So they are told from the front's core: the smallest part
    around the ideal point beside which the rest gain next to nothing.
    """
    points = points[moocore.is_nondominated(points)]
    if len(points) == 1:
        return points
    offsets = points - points.min(0)
    varies = offsets.any(0)
    offsets, usual = offsets[:, varies], _middle_half(typical)[varies]
    offsets /= usual if usual.all() else offsets.max(0)
    distance = offsets.max(1)
    radii = np.geomspace(distance.min(), distance.max(), CORES)
    for radius in radii[radii < distance.max()]:
        sides = offsets[inside := distance <= radius].max(0, initial=0)
        if sides.all() and _are_strays(offsets[~inside] / sides, offsets[inside] / sides):
            return points[(offsets <= REACH * sides).all(1) | (distance <= REACH * radius)]
    return points


def _are_strays(others: np.ndarray, core: np.ndarray) -> bool:
    """Whether most of the others gain next to nothing on the core, which fills the unit box."""
    others = others[:: 1 + len(others) // SAMPLE]
    gains = np.array([(core - point).max(1).min() for point in others])
    return np.mean(gains <= np.minimum(TRADE_OFF * (others.max(1) - 1), MOST_GAIN)) >= STRAYS


def _middle_half(points: np.ndarray) -> np.ndarray:
    """The interquartile ranges, or zeros if there are too few points to tell."""
    if len(points) < 8:
        return np.zeros(points.shape[1])
    return np.ptp(np.percentile(points, [25, 75], axis=0), axis=0)
