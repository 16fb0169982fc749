"""Clashes that arithmetic shows at once, each told with its sum and its remedy.

These only word a refusal better. `feasibility` decides every case that they let pass.
"""

from collections.abc import Sequence

import numpy as np

from jaxmoea.common.text import listing, percent
from jaxmoea.errors import InfeasibleError, InputError
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import ON_LIMIT


def check_arithmetic(table: RuleTable, names: Sequence[str], floors_too: bool = True) -> None:
    """The sums are those of one long piece for each asset, with no cash."""
    if floors_too:
        _check_floors_exist(table, names)
    if table.has_siblings or table.has_cash:
        return
    _check_assets(table, names)
    _check_count(table)
    if table.has_groups:
        _check_groups(table, table.nested.group_names)


def _check_floors_exist(table: RuleTable, names: Sequence[str]) -> None:
    if table.least_size[table.eligible].all():
        return
    usable = table.eligible[table.owner[table.eligible] < len(names)]
    floorless = np.isin(np.arange(len(table.floor)), usable[table.least_size[usable] == 0])
    fewest, most = (slots - table.has_cash for slots in table.nested[:2])
    invested = table.budget - table.has_cash * table.cap[-1]
    if floorless.any() and fewest > max(table.counts_allowed(usable, invested, 1)[0], 1):
        raise InputError(
            f"Holding at least {fewest} assets means nothing without a floor, since a weight "
            f"could be as small as you like. Set min_weight above 0, or allow 1 to {most}."
        )
    if floorless_held := [names[asset] for asset in table.held if asset in table.owner[floorless]]:
        raise InputError(
            f"Holding {listing(floorless_held)} means nothing without a floor, since the weight "
            "could be as small as you like. Set min_weight above 0."
        )
    for row in table.nested.others:
        if (
            floorless[row.assets] & (np.asarray(row.on_pieces) != 0)
        ).any() and row.lower > row.constant:
            raise InputError(
                f"The least count of {row.name} means nothing without a floor, since a weight "
                "could be as small as you like. Set min_weight above 0."
            )


def _shown(table: RuleTable, amount: float) -> str:
    return percent(amount / table.budget)


def _sum_shown(table: RuleTable, amounts: np.ndarray) -> str:
    """The arithmetic of a sum: '7 × 15% = 105%'."""
    if np.ptp(amounts) == 0:
        terms = f"{len(amounts)} × {_shown(table, amounts[0])}"
    else:
        terms = " + ".join(_shown(table, amount) for amount in amounts[:6])
        terms += " + …" if len(amounts) > 6 else ""
    return f"{terms} = {_shown(table, amounts.sum())}"


def span(fewest: int, most: int) -> str:
    return f"{fewest}" if fewest == most else f"{fewest} to {most}"


def _in_lots(table: RuleTable) -> str:
    return f" (in whole lots of {_shown(table, 1)})" if table.whole else ""


def _check_assets(table: RuleTable, names: Sequence[str]) -> None:
    eligible = table.eligible
    if len(table.optional) + len(table.held) > len(eligible) or not eligible.size:
        asset = np.setdiff1d(table.held if eligible.size else table.assets, eligible)[0]
        floor, cap = _shown(table, table.floor[asset]), _shown(table, table.ceiling[asset])
        whose = "its" if table.cap[asset] == table.ceiling[asset] else "its group's"
        subject = f"{names[asset]} must be held, but" if eligible.size else "No asset can be held:"
        raise InfeasibleError(
            f"{subject} its floor is {floor} and {whose} cap is {cap}{_in_lots(table)}. "
            "Lower the floor or raise the cap."
        )
    if len(table.held) > table.nested.most:
        raise InfeasibleError(
            f"{len(table.held)} assets must be held, but k allows at most {table.nested.most}. "
            "Raise k, or hold fewer."
        )
    if len(eligible) < table.nested.fewest:
        which = "the market has" if len(eligible) == len(names) else "the floors and caps admit"
        raise InfeasibleError(
            f"k asks for at least {table.nested.fewest} assets, but {which} only {len(eligible)}. "
            "Lower k."
        )


def _check_count(table: RuleTable) -> None:
    others = table.optional
    floors = np.append(table.floor[table.held], np.sort(table.floor[others]))
    caps = np.append(table.cap[table.held], np.sort(table.cap[others])[::-1])
    fewest = max(len(table.held), 1 + int((caps.cumsum() < table.budget - ON_LIMIT).sum()))
    most = int((floors.cumsum() <= table.budget + ON_LIMIT).sum())
    allowed = (
        f"These bounds allow {span(fewest, most)} assets: change k, or" if fewest <= most else ""
    )

    if (least := max(table.nested.fewest, len(table.held))) > most:
        raise InfeasibleError(
            f"The floors of {least} assets need {_sum_shown(table, floors[:least])} of the budget"
            f"{_in_lots(table)}. {allowed + ' lower' if allowed else 'Lower'} min_weight."
        )
    if (greatest := min(table.nested.most, len(caps))) < fewest:
        raise InfeasibleError(
            f"With {greatest} assets, at most {_sum_shown(table, caps[:greatest])} can be invested"
            f"{_in_lots(table)}. {allowed + ' raise' if allowed else 'Raise'} max_weight."
        )
    if fewest > most:
        raise InfeasibleError(
            f"No count fits these bounds{_in_lots(table)}: the caps of {most} assets reach only "
            f"{_sum_shown(table, caps[:most])}, and the floors of {most + 1} need "
            f"{_sum_shown(table, floors[: most + 1])}. Lower min_weight or raise max_weight."
        )


def _check_groups(table: RuleTable, group_names: Sequence[str]) -> None:
    if table.nested.group_floor.sum() > table.budget + ON_LIMIT:
        floors = table.nested.group_floor[table.nested.group_floor > 0]
        raise InfeasibleError(
            f"The group floors sum to {_sum_shown(table, floors)}{_in_lots(table)}. "
            "Lower them to at most 100% in all."
        )
    eligible = table.eligible
    names = [*group_names, "no group"]
    needs, least, most = np.transpose(
        [
            _group_range(table, number, name, eligible[table.nested.group_of[eligible] == number])
            for number, name in enumerate(names)
        ]
    )
    if needs.sum() > table.nested.most:
        demands = [f"{name} {need:.0f}" for name, need in zip(names, needs, strict=True) if need]
        raise InfeasibleError(
            f"{np.count_nonzero(needs)} groups need {needs.sum():.0f} assets for their floors"
            f"{' and held assets' if table.held.size else ''} ({listing(demands)}), but k allows "
            f"at most {table.nested.most}. Raise k, or drop some group floors."
        )
    if least.sum() > table.budget + ON_LIMIT:
        raise InfeasibleError(
            f"With the floors of their assets, the groups need "
            f"{_sum_shown(table, least[least > 0])}{_in_lots(table)}. "
            "Lower min_weight or the group floors."
        )
    if most.sum() < table.budget - ON_LIMIT:
        raise InfeasibleError(
            f"Under the caps of the groups and their assets, at most "
            f"{_sum_shown(table, most[most > 0])} can be invested{_in_lots(table)}. "
            "Raise the group caps or max_weight."
        )


def _group_range(
    table: RuleTable, number: int, name: str, members: np.ndarray
) -> tuple[int, float, float]:
    """The fewest assets that a group needs, and the least and the most that it can weigh."""
    floor, cap = table.nested.group_floor[number], table.nested.group_cap[number]
    held = np.intersect1d(members, table.held)
    reach, committed = table.cap[members].sum(), table.floor[held].sum()
    fewest, most = table.counts_allowed(members, floor, cap)
    floor_shown, cap_shown = _shown(table, floor), _shown(table, cap) + _in_lots(table)
    if floor > cap:
        cause = f"has a floor of {floor_shown}, above its cap of {cap_shown}"
    elif reach < floor - ON_LIMIT:
        cause = (
            f"has a floor of {floor_shown}, but the {len(members)} of its assets that can be held "
            f"reach only {_shown(table, reach)}"
        )
    elif committed > cap + ON_LIMIT:
        cause = (
            f"has a cap of {cap_shown}, but its held assets need "
            f"{_sum_shown(table, table.floor[held])}"
        )
    elif fewest > most:
        cause = (
            f"needs {fewest} assets to reach {floor_shown}, but the floors of only {most} fit "
            f"under {cap_shown}"
        )
    else:
        smallest = np.sort(table.floor[members])[:fewest].sum()
        return max(fewest, len(held)), max(floor, committed, smallest), min(cap, reach)
    raise InfeasibleError(
        f"Group {name!r} {cause}. Widen the group's limits, or its assets' bounds."
    )
