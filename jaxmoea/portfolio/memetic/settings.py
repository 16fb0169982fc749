"""The default solver's settings, and how they become a search."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jaxmoea.common.checks import real_number, settle, whole_number
from jaxmoea.common.text import listing
from jaxmoea.errors import InfeasibleError, InputError, notify
from jaxmoea.portfolio.memetic.narrow import NARROW
from jaxmoea.portfolio.memetic.search import MemeticSearch
from jaxmoea.portfolio.memetic.stepping import SteppingSearch
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea.portfolio.memetic.walking import WalkingSearch
from jaxmoea.portfolio.padding import padded
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.tolerances import TYPED_TARGET

MAX_POINTS = 2000
MIN_SUBPROBLEMS = 32
PATIENCE = 150  # generations without a gain, at an effort of 1
LEAST_EFFORT = 0.01
LONGEST_TOUR = 7  # times the patience
# Up to so many slots, steps over the whole market find better sets than walks in a pool.
MOST_STEPPED, MOST_RUGGED_STEPPED = 32, 128
MOST_PROMPT = 128  # and with more, those steps are very slow


@dataclass(frozen=True)
class Memetic:
    """The default solver: a search chooses the assets, and an exact QP sets their weights.

    For each target return it solves

        minimize risk(w) such that mean · w >= target, under the problem's constraints.

    A tabu search swaps, adds and drops assets, and good sets are crossed and passed between the
    targets. With many holdings it walks in small pools of assets. For a risk other than the
    variance, projected gradients go on from the QP's weights.

    Args:
        points: How many portfolios to spread from the least risk to the highest return, from 2 to
            2,000. A frontier with gaps, or a short one, may give fewer.
        targets: Returns to find the least risk at (or above), in place of `points`.
        effort: How long to go on without a gain before stopping. Time is about proportional to it.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> len(jm.solve(problem, jm.Memetic(points=100, effort=0.1)))
        100
    """

    points: int = 100
    _: KW_ONLY
    targets: Sequence[float] | np.ndarray | None = None
    effort: float = 1.0

    def __post_init__(self) -> None:
        settle(
            self,
            points=whole_number("points", self.points, 2, MAX_POINTS),
            targets=None if self.targets is None else _checked_targets(self.targets),
            effort=real_number("effort", self.effort, LEAST_EFFORT, 10_000),
        )
        if self.targets is not None and self.points not in (Memetic.points, len(self.targets)):
            notify("Memetic with targets has no use for points. Leave that out.")


def space_for(problem: Problem) -> SubsetSpace:
    if (risk := model_of(problem).risk).is_quadratic:
        return padded(SubsetSpace.of(problem))
    from jaxmoea.portfolio.memetic.refined import RefinedSpace  # optax is slow to import

    risk.check_gradient(problem.market)
    return padded(RefinedSpace.of(problem, risk=risk))


def search_for(
    settings: Memetic, space: SubsetSpace, per: str, notices: bool = True, narrow: bool = False
) -> MemeticSearch:
    """Few targets get several subproblems each. Those come in eights, to share compilations.

    `per` is the market's unit, for messages. `narrow` asks for the search of `narrow.py`, if that
    suits the space.
    """
    if settings.targets is None:
        if notices and not space.top_is_best:
            notify(f"The frontier may end too soon: {ceiling(space, per)}.")
        targets = np.linspace(space.lowest_return, space.highest_return, settings.points)
    else:
        targets = _within_reach(np.sort(settings.targets), space, per, notices)
    size = max(MIN_SUBPROBLEMS, 8 * math.ceil(len(targets) / 8))
    walks = _suits_walks(space)
    if narrow := narrow and space.is_exact and not (walks or space.is_rugged or space.table.whole):
        size = NARROW
    if notices and not walks and len(space.top.assets) > MOST_PROMPT:
        notify(
            f"With more than {MOST_PROMPT} holdings, the default solver may take hours under "
            "lots, short positions, limits on trades, counts or concentration, or another risk "
            "than the variance or tracking error. Give a lower k or fewer points, or use NSGA2."
        )
    # Where the best sets are hard to find, a few targets get the search of a whole frontier.
    longer = max(Memetic.points / size, 1) if space.is_rugged or walks or narrow else 1
    patience = math.ceil(PATIENCE * space.patience * longer * settings.effort)
    targets = targets[np.arange(size) * len(targets) // size]
    points = settings.points if settings.targets is None else 0
    sharing = 1 if points else int(np.unique(targets, return_counts=True)[1].min())
    touring = math.ceil(space.tour.stops / (2 * sharing))
    touring = touring if touring <= LONGEST_TOUR * patience else 0
    kind = WalkingSearch if walks else SteppingSearch
    return kind(
        targets, points, patience, touring, sharing, length=100 * (patience + touring) + 1000
    )


def _suits_walks(space: SubsetSpace) -> bool:
    """Whether a set is a QP with bounds and rows alone, and has enough holdings to repay a pool."""
    table = space.table
    is_plain = not (table.whole or table.has_jumps or table.siblings or table.counts)
    most = MOST_RUGGED_STEPPED if space.is_rugged else MOST_STEPPED
    return is_plain and space.is_exact and len(space.top.assets) > most


def ceiling(space: SubsetSpace, per: str) -> str:
    """The highest return for a message, with what is known of it."""
    highest = f"{space.highest_return:.8g} {per}"
    if space.top_is_best:
        return f"the highest that the constraints allow is {highest}"
    return (
        f"the highest return found is {highest}, and a mixed-integer solver could not rule out more"
    )


def _checked_targets(targets: object) -> tuple[float, ...]:
    values = (
        list(targets)
        if isinstance(targets, Iterable) and not isinstance(targets, str)
        else [targets]
    )
    if not 1 <= len(values) <= MAX_POINTS:
        raise InputError(f"targets must be a list of 1 to {MAX_POINTS:,} returns.")
    return tuple(real_number("Each target", value) for value in values)


def _within_reach(targets: np.ndarray, space: SubsetSpace, per: str, notices: bool) -> np.ndarray:
    highest = space.highest_return
    beyond = targets > highest + TYPED_TARGET * abs(np.asarray(space.market.mean)).max()
    if beyond.any():
        missed = listing(f"{target:.8g}" for target in np.unique(targets[beyond]))
        verb = "reaches" if space.top_is_best else "was found with"
        report = f"No portfolio {verb} a return of {missed}: {ceiling(space, per)}."
        if beyond.all():
            raise InfeasibleError(f"{report} Ask for less, or loosen the constraints.")
        if notices:
            notify(f"{report} The other targets are solved.")
    return np.clip(targets[~beyond], space.lowest_return, highest)
