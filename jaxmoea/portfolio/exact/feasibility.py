"""Whether constraints can all hold: by arithmetic where it decides, and else by `milp`."""

from collections.abc import Sequence

import numpy as np

from jaxmoea.common.text import listing, percent
from jaxmoea.errors import InfeasibleError
from jaxmoea.portfolio.exact.milp import Undecided, best_assets
from jaxmoea.portfolio.rules.table import TOLERANCE, RuleTable


def feasible_assets(
    limits: RuleTable, names: Sequence[str], group_names: Sequence[str]
) -> np.ndarray:
    """Assets that make a feasible portfolio. If there are none, the error says why."""
    _check_assets(limits, names)
    _check_count(limits)
    if limits.has_groups:
        _check_groups(limits, group_names)
    if (assets := _first_guess(limits)) is not None:
        return assets
    if (choice := best_assets(limits)) is not None:
        return choice.assets
    raise InfeasibleError(
        "No portfolio meets all the constraints together, though each can hold alone: no choice of "
        f"{_span(limits.fewest, limits.most)} assets has floors and caps that fit 100%"
        f"{' and the group limits' if limits.has_groups else ''}. {_what_would_help(limits)}"
    )


def _shown(limits: RuleTable, amount: float) -> str:
    return percent(amount / limits.budget)


def _sum_shown(limits: RuleTable, amounts: np.ndarray) -> str:
    """The arithmetic of a sum: '7 × 15% = 105%'."""
    if np.ptp(amounts) == 0:
        terms = f"{len(amounts)} × {_shown(limits, amounts[0])}"
    else:
        terms = " + ".join(_shown(limits, amount) for amount in amounts[:6])
        terms += " + …" * (len(amounts) > 6)
    return f"{terms} = {_shown(limits, amounts.sum())}"


def _span(fewest: int, most: int) -> str:
    return f"{fewest}" if fewest == most else f"{fewest} to {most}"


def _in_lots(limits: RuleTable) -> str:
    return f" (in whole lots of {_shown(limits, 1)})" if limits.whole else ""


def _check_assets(limits: RuleTable, names: Sequence[str]) -> None:
    eligible = limits.eligible
    barred = np.setdiff1d(limits.held if eligible.size else np.arange(len(names)), eligible)
    if barred.size:
        asset = barred[0]
        floor, cap = _shown(limits, limits.floor[asset]), _shown(limits, limits.ceiling[asset])
        whose = "its" if limits.cap[asset] == limits.ceiling[asset] else "its group's"
        subject = f"{names[asset]} must be held, but" if eligible.size else "No asset can be held:"
        raise InfeasibleError(
            f"{subject} its floor is {floor} and {whose} cap is {cap}{_in_lots(limits)}. "
            "Lower the floor or raise the cap."
        )
    if len(limits.held) > limits.most:
        raise InfeasibleError(
            f"{len(limits.held)} assets must be held, but k allows at most {limits.most}. "
            "Raise k, or hold fewer."
        )
    if len(eligible) < limits.fewest:
        which = "the market has" if len(eligible) == len(names) else "the floors and caps admit"
        raise InfeasibleError(
            f"k asks for at least {limits.fewest} assets, but {which} only {len(eligible)}. "
            "Lower k."
        )


def _check_count(limits: RuleTable) -> None:
    others = np.setdiff1d(limits.eligible, limits.held)
    floors = np.r_[limits.floor[limits.held], np.sort(limits.floor[others])]
    caps = np.r_[limits.cap[limits.held], np.sort(limits.cap[others])[::-1]]
    fewest = max(len(limits.held), 1 + int((caps.cumsum() < limits.budget - TOLERANCE).sum()))
    most = int((floors.cumsum() <= limits.budget + TOLERANCE).sum())
    allowed = (
        f"These bounds allow {_span(fewest, most)} assets: change k, or" if fewest <= most else ""
    )

    if (least := max(limits.fewest, len(limits.held))) > most:
        raise InfeasibleError(
            f"The floors of {least} assets need {_sum_shown(limits, floors[:least])} of the budget"
            f"{_in_lots(limits)}. {allowed + ' lower' if allowed else 'Lower'} min_weight."
        )
    if (greatest := min(limits.most, len(caps))) < fewest:
        raise InfeasibleError(
            f"With {greatest} assets, at most {_sum_shown(limits, caps[:greatest])} can be invested"
            f"{_in_lots(limits)}. {allowed + ' raise' if allowed else 'Raise'} max_weight."
        )
    if fewest > most:
        raise InfeasibleError(
            f"No count fits these bounds{_in_lots(limits)}: the caps of {most} assets reach only "
            f"{_sum_shown(limits, caps[:most])}, and the floors of {most + 1} need "
            f"{_sum_shown(limits, floors[: most + 1])}. Lower min_weight or raise max_weight."
        )


def _check_groups(limits: RuleTable, group_names: Sequence[str]) -> None:
    if limits.group_floor.sum() > limits.budget + TOLERANCE:
        floors = limits.group_floor[limits.group_floor > 0]
        raise InfeasibleError(
            f"The group floors sum to {_sum_shown(limits, floors)}{_in_lots(limits)}. "
            "Lower them to at most 100% in all."
        )
    eligible = limits.eligible
    names = [*group_names, "no group"]
    needs, least, most = np.transpose(
        [
            _group_range(limits, number, name, eligible[limits.group_of[eligible] == number])
            for number, name in enumerate(names)
        ]
    )
    if needs.sum() > limits.most:
        demands = [f"{name} {need:.0f}" for name, need in zip(names, needs, strict=True) if need]
        raise InfeasibleError(
            f"{np.count_nonzero(needs)} groups need {needs.sum():.0f} assets for their floors"
            f"{' and held assets' if limits.held.size else ''} ({listing(demands)}), but k allows "
            f"at most {limits.most}. Raise k, or drop some group floors."
        )
    if least.sum() > limits.budget + TOLERANCE:
        raise InfeasibleError(
            f"With the floors of their assets, the groups need "
            f"{_sum_shown(limits, least[least > 0])}{_in_lots(limits)}. "
            "Lower min_weight or the group floors."
        )
    if most.sum() < limits.budget - TOLERANCE:
        raise InfeasibleError(
            f"Under the caps of the groups and their assets, at most "
            f"{_sum_shown(limits, most[most > 0])} can be invested{_in_lots(limits)}. "
            "Raise the group caps or max_weight."
        )


def _group_range(
    limits: RuleTable, number: int, name: str, members: np.ndarray
) -> tuple[int, float, float]:
    """The fewest assets that a group needs, and the least and the most that it can weigh."""
    floor, cap = limits.group_floor[number], limits.group_cap[number]
    held = np.intersect1d(members, limits.held)
    reach, committed = limits.cap[members].sum(), limits.floor[held].sum()
    fewest, most = limits.counts_allowed(members, floor, cap)
    floor_shown, cap_shown = _shown(limits, floor), _shown(limits, cap) + _in_lots(limits)
    if floor > cap:
        cause = f"has a floor of {floor_shown}, above its cap of {cap_shown}"
    elif reach < floor - TOLERANCE:
        cause = (
            f"has a floor of {floor_shown}, but the {len(members)} of its assets that can be held "
            f"reach only {_shown(limits, reach)}"
        )
    elif committed > cap + TOLERANCE:
        cause = (
            f"has a cap of {cap_shown}, but its held assets need "
            f"{_sum_shown(limits, limits.floor[held])}"
        )
    elif fewest > most:
        cause = (
            f"needs {fewest} assets to reach {floor_shown}, but the floors of only {most} fit "
            f"under {cap_shown}"
        )
    else:
        smallest = np.sort(limits.floor[members])[:fewest].sum()
        return max(fewest, len(held)), max(floor, committed, smallest), min(cap, reach)
    raise InfeasibleError(
        f"Group {name!r} {cause}. Widen the group's limits, or its assets' bounds."
    )


def _first_guess(limits: RuleTable) -> np.ndarray | None:
    """The roomiest assets, taken from the groups in turn. It settles most problems at once."""
    others = np.setdiff1d(limits.eligible, limits.held)
    others = others[np.argsort((limits.floor - limits.cap)[others], kind="stable")]
    turn = np.zeros(len(others))
    for number in range(len(limits.group_floor)):
        members = limits.group_of[others] == number
        turn[members] = np.arange(members.sum())
    queue = np.r_[limits.held, others[np.argsort(turn, kind="stable")]]
    fewest, most = limits.count_range
    counts = np.unique(np.geomspace(fewest, max(most, fewest), 20).round().astype(int))
    fitting = (n for n in counts if n <= most and limits.admits(queue[:n, None])[0])
    return next((queue[:count] for count in fitting), None)


def _what_would_help(limits: RuleTable) -> str:
    """Name the kinds of constraint that, relaxed alone, leave a feasible problem."""
    relaxations = {
        "widening k": limits._replace(fewest=1, most=len(limits.floor)),
        "lowering min_weight": limits.without_floors(),
        "raising max_weight": limits._replace(cap=np.full_like(limits.cap, limits.budget)),
        "holding fewer": limits._replace(held=limits.held[:0]),
        "widening the group limits": limits._replace(
            group_floor=np.zeros_like(limits.group_floor),
            group_cap=np.full_like(limits.group_cap, limits.budget),
        ),
    }
    helps = [name for name, relaxed in relaxations.items() if _is_known_to_hold(relaxed)]
    return f"Try {' or '.join(helps)}." if helps else "Loosen several of them."


def _is_known_to_hold(limits: RuleTable) -> bool:
    try:
        return best_assets(limits) is not None
    except Undecided:
        return False
