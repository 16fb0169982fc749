"""How near a front is to a reference, and how well it covers it. Less is better unless noted."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import moocore
import numpy as np

from jaxmoea.analysis.points import (
    Front,
    Reading,
    are_minimized,
    pair_of,
    points_of,
    ranges,
    risk_name,
    scaled,
)
from jaxmoea.analysis.volumes import beyond, volume
from jaxmoea.common.text import counted, listing
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.frontier import Frontier

Form = Literal["mean", "root"]


def hypervolume(front: Front, point: Sequence[float], *, rows: Reading | None = None) -> float:
    """The volume that the front dominates, up to a point. More is better.

    Above six objectives it is an estimate. Points beyond `point` add nothing, and give a `Notice`.

    Args:
        front: A frontier, a `BoxFront`, a table or plain rows.
        point: A risk and a return, and perhaps a number of holdings if they are an objective. For
            objectives to be minimized, a value of each.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". Without
            it they are variance and return, with a `Notice`.

    Example:
        hypervolume([[0, 1], [0.25, 0.5], [1, 0]], [1.1, 1.1], rows="minimized")  # 0.585
    """
    if isinstance(front, Frontier) and front.problem.minimize_holdings and np.size(point) == 3:
        are_minimized(rows, front)  # refuses a reading that a frontier cannot have
        figures = np.c_[front.risk, front.expected_return, front.holdings]
        points, (corner,) = (
            x * [1, -1, 1] for x in pair_of(figures, [point], "minimized", "point")
        )
    else:
        points, (corner,) = pair_of(front, [point], rows, "point")
    _say_beyond(points, corner)
    return volume(points, corner)


def _say_beyond(points: np.ndarray, corner: np.ndarray, name: str = "front") -> None:
    if lost := beyond(points, corner).sum():
        notify(
            f"The volume leaves out {lost:,} of the {name}'s {counted(len(points), 'point')}, for "
            "lying beyond the reference point. To count all, give a point that is worse than each."
        )


def delta_area(
    front: Front,
    reference: Front,
    point: Sequence[float] | None = None,
    *,
    rows: Reading | None = None,
) -> float:
    """The percentage of the reference's hypervolume that the front lacks.

    Args:
        front, reference: Each a frontier, a `BoxFront`, a table or plain rows.
        point: Where the volumes end. By default at the reference's greatest variance and a return
            of 0, or the reference's lowest if that is negative. For objectives to be minimized, at
            the reference's worst in each.
        rows: What plain rows are, as for `hypervolume`.

    Example:
        delta_area(front, front.bound)
    """
    ours, theirs = pair_of(front, reference, rows)
    minimized = are_minimized(rows, front, reference)
    if point is None:
        corner = theirs.max(0) if minimized else np.maximum(theirs.max(0), [-np.inf, 0])
    else:
        (corner,) = (
            pair_of(ours, [point], "minimized", "point")[1]
            if minimized
            else points_of([point], "point", risk_name(front, reference))
        )
        _say_beyond(ours, corner)
    if not (theirs < corner).all(1).any():
        raise InputError("The reference covers no area. Give a point that is worse than its own.")
    sides = corner - theirs.min(0)  # in these units, no product of many objectives overflows
    found, whole = (volume(points / sides, corner / sides) for points in (ours, theirs))
    return 100 * (1 - found / whole)


def gd(
    front: Front,
    reference: Front,
    *,
    form: Form = "mean",
    normalize: bool = True,
    rows: Reading | None = None,
) -> float:
    """Generational distance: from each point of the front to the nearest of the reference.

    Args:
        front, reference: Each a frontier, a `BoxFront`, a table or plain rows.
        form: "mean" averages the distances. "root" is sqrt(Σd²)/n, as Van Veldhuizen defined it.
        normalize: Measure each objective in units of the reference's range.
        rows: What plain rows are, as for `hypervolume`.

    Example:
        gd([[0, 1.5], [1, 0.5]], [[0, 1], [1, 0]], rows="minimized")  # 0.5
    """
    return _distance(*_in_units(front, reference, rows, normalize), form)


def igd(
    front: Front,
    reference: Front,
    *,
    form: Form = "mean",
    normalize: bool = True,
    rows: Reading | None = None,
) -> float:
    """Inverted generational distance: `gd`, from the reference to the front.

    The arguments are those of `gd`.

    Example:
        igd(front, front.bound, form="root")
    """
    return _distance(*_in_units(front, reference, rows, normalize)[::-1], form)


def _in_units(
    front: Front, reference: Front, rows: Reading | None, normalize: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = pair_of(front, reference, rows)
    if not normalize:
        return ours, theirs
    if (flat := (ranges(theirs) == 0) & (ranges(np.r_[ours, theirs]) > 0)).any():
        notify(
            f"The reference has no range in objective {listing(np.flatnonzero(flat) + 1)}, so "
            "distances there stay in its own units. Give a reference of more points."
        )
    return scaled(ours, theirs)


def _distance(sources: np.ndarray, targets: np.ndarray, form: Form) -> float:
    if form == "mean":
        return float(moocore.igd(targets, ref=sources))
    if form != "root":
        raise InputError(f'form must be "mean" or "root", not {form!r}.')
    from scipy.spatial import KDTree

    return float(np.linalg.norm(KDTree(targets).query(sources)[0]) / len(sources))


def igd_plus(
    front: Front, reference: Front, *, normalize: bool = True, rows: Reading | None = None
) -> float:
    """`igd`, counting only the objectives in which the front is worse.

    The arguments are those of `gd`.

    Example:
        igd_plus(front, front.bound)
    """
    ours, theirs = _in_units(front, reference, rows, normalize)
    return float(moocore.igd_plus(ours, ref=theirs))


def epsilon(
    front: Front, reference: Front, *, normalize: bool = True, rows: Reading | None = None
) -> float:
    """The additive epsilon indicator: how far the front must shift to dominate the reference.

    The arguments are those of `gd`.

    Example:
        epsilon(front, front.bound)
    """
    ours, theirs = _in_units(front, reference, rows, normalize)
    return float(moocore.epsilon_additive(ours, ref=theirs))


def spread(
    front: Front, reference: Front, *, normalize: bool = True, rows: Reading | None = None
) -> float:
    """Deb's Δ: 0 for evenly spaced points that reach both ends of the reference.

    The arguments are those of `gd`.

    Example:
        spread(front, front.bound)
    """
    ours, theirs = _in_units(front, reference, rows, normalize)
    if ours.shape[1] != 2:
        raise InputError("spread is defined for two objectives. For more, use igd or hypervolume.")
    ends = np.linalg.norm(ours[[0, -1]] - theirs[[0, -1]], axis=1).sum()
    gaps = np.linalg.norm(np.diff(ours, axis=0), axis=1)
    uneven = abs(gaps - gaps.sum() / max(len(gaps), 1)).sum()
    return float((ends + uneven) / (ends + gaps.sum() or 1))


class Dist(NamedTuple):
    dist1: float  # the mean shortfall
    dist2: float  # the worst
    dist3: float  # their ratio; NaN if there is no shortfall


def dist(
    front: Front,
    reference: Front,
    over: Literal["front", "reference"] = "front",
    *,
    rows: Reading | None = None,
) -> Dist:
    """The mean and the worst shortfall between a point and the nearest of the other set.

    A shortfall is the greatest of the objectives', in units of the reference's range.

    Args:
        front, reference, rows: As for `gd`.
        over: Anagnostopoulos and Mamanis go over the "front"'s points, and Czyzak and Jaszkiewicz
            over the "reference"'s, which also counts the stretches that the front lacks.

    Example:
        dist(front, front.bound, over="reference").dist1
    """
    ours, theirs = _in_units(front, reference, rows)
    if over == "front":
        gaps = [(point - theirs).max(1).min() for point in ours]
    elif over == "reference":
        gaps = [(ours - point).max(1).min() for point in theirs]
    else:
        raise InputError(f'over must be "front" or "reference", not {over!r}.')
    shortfall = np.maximum(gaps, 0)
    mean, worst = float(shortfall.mean()), float(shortfall.max())
    return Dist(mean, worst, worst / mean if mean else np.nan)


def contribution(front: Front, other: Front, *, rows: Reading | None = None) -> float:
    """The criterion C: the front's share of the non-dominated points of both. More is better.

    Args:
        front, other: Each a frontier, a `BoxFront`, a table or plain rows.
        rows: What plain rows are, as for `hypervolume`.

    Example:
        contribution([[0, 1], [1, 0]], [[0.5, 0.5], [2, 2]], rows="minimized")  # 2/3
    """
    ours, theirs = pair_of(front, other, rows, "other")
    kept = moocore.is_nondominated(np.r_[ours, theirs], keep_weakly=True)
    return float(kept[: len(ours)].sum() / kept.sum())
