"""How near a front is to a reference, and how well it covers it. Less is better unless noted."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import moocore
import numpy as np

from jaxmoea.analysis.points import Front, pair_of, scaled
from jaxmoea.box.front import BoxFront
from jaxmoea.errors import InputError
from jaxmoea.portfolio.frontier import Frontier

Form = Literal["mean", "root"]
EXACT_OBJECTIVES = 6  # with more, an exact hypervolume can take minutes


def hypervolume(front: Front, point: Sequence[float]) -> float:
    """The area that the front dominates, from a point of risk and return. More is better.

    If the holdings are an objective, the point may have a number of them too.
    For a `BoxFront` the point has a value of each objective. Above six, the volume is an estimate.
    """
    if isinstance(front, Frontier) and front.problem.minimize_holdings and np.size(point) == 3:
        rows = np.c_[front.risk, -front.expected_return, front.holdings]
        return hypervolume(BoxFront(rows), [point[0], -point[1], point[2]])
    return _volume(pair_of(front, [point], "point")[0], front, point)


def _volume(points: np.ndarray, front: Front, point: Sequence[float]) -> float:
    """Of points that are read as those of `front` are."""
    (corner,) = pair_of(front, [point], "point")[1]
    measure = moocore.hypervolume if len(corner) <= EXACT_OBJECTIVES else moocore.hv_approx
    return float(measure(points, ref=corner))


def delta_area(front: Front, reference: Front, point: Sequence[float] | None = None) -> float:
    """The percentage of the reference's hypervolume that the front lacks.

    By default the area reaches to the reference's greatest variance, and down to a return of 0, or
    to the reference's lowest if that is negative. For box problems it reaches to the reference's
    worst in each objective.
    """
    if isinstance(front, BoxFront) or isinstance(reference, BoxFront):
        front, reference = map(BoxFront, pair_of(front, reference))
        point = reference.objectives.max(0) if point is None else point
    elif point is None:
        risk, loss = pair_of(front, reference)[1].max(0)
        point = risk, -max(loss, 0)
    ours, theirs = (_volume(points, front, point) for points in pair_of(front, reference))
    if not theirs:
        raise InputError(
            "The reference covers no area. Give a point of more variance, less return."
        )
    return 100 * (1 - ours / theirs)


def gd(front: Front, reference: Front, *, form: Form = "mean", normalize: bool = True) -> float:
    """Generational distance: from each point of the front to the nearest of the reference.

    Args:
        form: "mean" averages the distances. "root" is sqrt(Σd²)/n, as Van Veldhuizen defined it.
        normalize: Measure each objective in units of the reference's range.
    """
    return _distance(*scaled(front, reference, normalize), form)


def igd(front: Front, reference: Front, *, form: Form = "mean", normalize: bool = True) -> float:
    """Inverted generational distance: `gd`, from the reference to the front."""
    return _distance(*scaled(front, reference, normalize)[::-1], form)


def _distance(sources: np.ndarray, targets: np.ndarray, form: Form) -> float:
    if form == "mean":
        return float(moocore.igd(targets, ref=sources))
    if form != "root":
        raise InputError(f'form must be "mean" or "root", not {form!r}.')
    from scipy.spatial import KDTree

    return float(np.linalg.norm(KDTree(targets).query(sources)[0]) / len(sources))


def igd_plus(front: Front, reference: Front, *, normalize: bool = True) -> float:
    """`igd`, counting only the objectives in which the front is worse."""
    ours, theirs = scaled(front, reference, normalize)
    return float(moocore.igd_plus(ours, ref=theirs))


def epsilon(front: Front, reference: Front, *, normalize: bool = True) -> float:
    """The additive epsilon indicator: how far the front must shift to dominate the reference."""
    ours, theirs = scaled(front, reference, normalize)
    return float(moocore.epsilon_additive(ours, ref=theirs))


def spread(front: Front, reference: Front, *, normalize: bool = True) -> float:
    """Deb's Δ: 0 for evenly spaced points that reach both ends of the reference."""
    ours, theirs = scaled(front, reference, normalize)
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


def dist(front: Front, reference: Front, over: Literal["front", "reference"] = "front") -> Dist:
    """The mean and the worst shortfall between a point and the nearest of the other set.

    A shortfall is the greatest of the objectives', in units of the reference's range.
    Anagnostopoulos and Mamanis go over the front's points, and Czyzak and Jaszkiewicz over the
    reference's, which also counts the stretches that the front lacks.
    """
    ours, theirs = scaled(front, reference)
    if over == "front":
        gaps = [(point - theirs).max(1).min() for point in ours]
    elif over == "reference":
        gaps = [(ours - point).max(1).min() for point in theirs]
    else:
        raise InputError(f'over must be "front" or "reference", not {over!r}.')
    shortfall = np.maximum(gaps, 0)
    mean, worst = float(shortfall.mean()), float(shortfall.max())
    return Dist(mean, worst, worst / mean if mean else np.nan)


def contribution(front: Front, other: Front) -> float:
    """The criterion C: the front's share of the non-dominated points of both. More is better."""
    ours, theirs = pair_of(front, other, "other")
    kept = moocore.is_nondominated(np.r_[ours, theirs], keep_weakly=True)
    return float(kept[: len(ours)].sum() / kept.sum())
