"""How near a front is to a reference, and how well it covers it. Less is better unless noted."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import moocore
import numpy as np

from jaxmoea.analysis.points import (
    FrontLike,
    PlainRows,
    pair_of,
    pair_with_corner,
    ranges,
    scaled,
    with_corner,
)
from jaxmoea.analysis.volumes import beyond, volume
from jaxmoea.common.text import counted, listing
from jaxmoea.errors import InputError, notify

Form = Literal["mean", "root"]


def hypervolume(
    front: FrontLike, point: Sequence[float], *, rows: PlainRows | None = None
) -> float:
    """Measure the volume that a front dominates, up to a point. More is better.

    It is the volume of the union of the boxes between each of the front's points and `point`.
    Above six objectives it is an estimate. Points beyond `point` add nothing, and give a `Notice`.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        point: A risk and a return, and perhaps a number of holdings if they are an objective. For
            objectives to be minimized, it is a value of each.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> points = [[0, 1], [0.25, 0.5], [1, 0]]
        >>> round(jm.analysis.hypervolume(points, [1.1, 1.1], rows="minimized"), 3)
        0.585
    """
    points, corner = with_corner(front, point, rows)
    _say_beyond(points, corner)
    return volume(points, corner)


def _say_beyond(points: np.ndarray, corner: np.ndarray) -> None:
    if lost := beyond(points, corner).sum():
        notify(
            f"The volume leaves out {lost:,} of the front's {counted(len(points), 'point')}, for "
            "lying beyond the reference point. To count all, give a point that is worse than each."
        )


def delta_area(
    front: FrontLike,
    reference: FrontLike,
    point: Sequence[float] | None = None,
    *,
    rows: PlainRows | None = None,
) -> float:
    """Measure the percentage of the reference's hypervolume that a front lacks. Less is better.

    delta_area = 100 × (1 − hypervolume(front) / hypervolume(reference))

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        point: Where the volumes end. By default it is the reference's greatest risk and a return
            of 0, or the reference's lowest return if that is negative. For objectives to be
            minimized, it is the reference's worst in each.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> front, best = jm.BoxFront([[0, 1.5], [1, 0.5]]), jm.BoxFront([[0, 1], [1, 0]])
        >>> round(jm.analysis.delta_area(front, best, [2, 2]), 1)
        33.3
    """
    ours, theirs, corner = pair_with_corner(front, reference, point, rows)
    if point is not None:
        _say_beyond(ours, corner)
    if not (theirs < corner).all(1).any():
        raise InputError("The reference covers no area. Give a point that is worse than its own.")
    sides = corner - theirs.min(0)  # in these units, no product of many objectives overflows
    found, whole = (volume(points / sides, corner / sides) for points in (ours, theirs))
    return 100 * (1 - found / whole)


def gd(
    front: FrontLike,
    reference: FrontLike,
    *,
    form: Form = "mean",
    normalize: bool = True,
    rows: PlainRows | None = None,
) -> float:
    """Measure the generational distance, from a front to a reference. Less is better.

    With d the Euclidean distance from each of the front's n points to the nearest of the
    reference, the "mean" form is Σd / n, and the "root" form is sqrt(Σd²) / n.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        form: "mean" or "root". Van Veldhuizen defined the second.
        normalize: Whether each objective is measured in units of the reference's range.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> front, best = jm.BoxFront([[0, 1.5], [1, 0.5]]), jm.BoxFront([[0, 1], [1, 0]])
        >>> jm.analysis.gd(front, best)
        0.5
    """
    return _distance(*_in_units(front, reference, rows, normalize), form)


def igd(
    front: FrontLike,
    reference: FrontLike,
    *,
    form: Form = "mean",
    normalize: bool = True,
    rows: PlainRows | None = None,
) -> float:
    """Measure the inverted generational distance, from a reference to a front. Less is better.

    With d the Euclidean distance from each of the reference's n points to the nearest of the
    front, the "mean" form is Σd / n, and the "root" form is sqrt(Σd²) / n.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        form: "mean" or "root". Van Veldhuizen defined the second.
        normalize: Whether each objective is measured in units of the reference's range.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> front, best = jm.BoxFront([[0, 1.5], [1, 0.5]]), jm.BoxFront([[0, 1], [1, 0]])
        >>> round(jm.analysis.igd(front, best, form="root"), 3)
        0.354
    """
    return _distance(*_in_units(front, reference, rows, normalize)[::-1], form)


def _in_units(
    front: FrontLike, reference: FrontLike, rows: PlainRows | None, normalize: bool = True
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
    front: FrontLike, reference: FrontLike, *, normalize: bool = True, rows: PlainRows | None = None
) -> float:
    """Measure IGD+: `igd` over only the objectives in which the front is worse. Less is better.

    It is the mean, over the reference's points r, of the least length of max(a − r, 0) over the
    front's points a.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        normalize: Whether each objective is measured in units of the reference's range.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> front, best = jm.BoxFront([[0, 1.5], [1, 0.5]]), jm.BoxFront([[0, 1], [1, 0]])
        >>> jm.analysis.igd_plus(front, best), jm.analysis.igd_plus(best, front)
        (0.5, 0.0)
    """
    ours, theirs = _in_units(front, reference, rows, normalize)
    return float(moocore.igd_plus(ours, ref=theirs))


def epsilon(
    front: FrontLike, reference: FrontLike, *, normalize: bool = True, rows: PlainRows | None = None
) -> float:
    """Measure how far a front must shift to dominate the reference. Less is better.

    This is the additive epsilon indicator: the greatest, over the reference's points r, of the
    least, over the front's points a, of the greatest a − r in any objective.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        normalize: Whether each objective is measured in units of the reference's range.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> front, best = jm.BoxFront([[0, 1.5], [1, 0.5]]), jm.BoxFront([[0, 1], [1, 0]])
        >>> jm.analysis.epsilon(front, best)
        0.5
    """
    ours, theirs = _in_units(front, reference, rows, normalize)
    return float(moocore.epsilon_additive(ours, ref=theirs))


def spread(
    front: FrontLike, reference: FrontLike, *, normalize: bool = True, rows: PlainRows | None = None
) -> float:
    """Measure Deb's Δ: how unevenly a front of two objectives is spaced. Less is better.

    Δ = (ends + Σ|d − mean d|) / (ends + Σd), where d are the distances between neighbours, and
    ends is the sum of those from the front's two ends to the reference's. It is 0 for evenly
    spaced points that reach both ends.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        normalize: Whether each objective is measured in units of the reference's range.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> front, best = jm.BoxFront([[0, 1.5], [1, 0.5]]), jm.BoxFront([[0, 1], [1, 0]])
        >>> round(jm.analysis.spread(front, best), 3)
        0.414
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
    front: FrontLike,
    reference: FrontLike,
    over: Literal["front", "reference"] = "front",
    *,
    rows: PlainRows | None = None,
) -> Dist:
    """Measure the mean and the worst shortfall of a front from a reference. Less is better.

    The shortfall of a point a from a point r of the reference is the greatest a − r in any
    objective, in units of the reference's range, or 0 if that is negative. Each point counts with
    the least shortfall that it has with any point of the other set.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        over: Whose points count. Anagnostopoulos and Mamanis go over the "front"'s. Czyzak and
            Jaszkiewicz go over the "reference"'s, which also counts stretches that the front lacks.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Returns:
        A named tuple: the mean shortfall `dist1`, the worst `dist2`, and their ratio `dist3`,
        which is NaN if there is no shortfall.

    Examples:
        >>> front, best = jm.BoxFront([[0, 1.5], [1, 0.5]]), jm.BoxFront([[0, 1], [1, 0]])
        >>> jm.analysis.dist(front, best, over="reference")
        Dist(dist1=0.5, dist2=0.5, dist3=1.0)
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


def contribution(front: FrontLike, other: FrontLike, *, rows: PlainRows | None = None) -> float:
    """Measure the criterion C: a front's share of the non-dominated points of two. More is better.

    Args:
        front: A `Frontier`, a `BoxFront`, a table such as `to_frame()` gives, or plain rows.
        other: The front to compare with, in any of those forms, or a `ConvexFrontier`.
        rows: What plain rows are: "risk-return", or objectives that are all "minimized". By
            default they are like the front beside them, or else variance and return, with a
            `Notice`.

    Examples:
        >>> front, other = jm.BoxFront([[0, 1], [1, 0]]), jm.BoxFront([[0.5, 0.5], [2, 2]])
        >>> round(jm.analysis.contribution(front, other), 3)
        0.667
    """
    ours, theirs = pair_of(front, other, rows, "other")
    kept = moocore.is_nondominated(np.r_[ours, theirs], keep_weakly=True)
    return float(kept[: len(ours)].sum() / kept.sum())
