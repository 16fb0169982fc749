"""Why rules cannot hold together: the fewest that clash, and how far one would have to give."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import combinations, islice
from typing import Any, TypeVar

import numpy as np

from jaxmoea.common.text import listing
from jaxmoea.errors import InfeasibleError, withheld_notices
from jaxmoea.market.market import Market
from jaxmoea.portfolio.exact.diagnosis import check_arithmetic, span
from jaxmoea.portfolio.exact.milp import Undecided, best_assets
from jaxmoea.portfolio.exact.program import OPTIMAL, LinearProgram
from jaxmoea.portfolio.rules.lowering import lowered
from jaxmoea.portfolio.rules.rows import Row, RowMatrix
from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import RuleTable

T = TypeVar("T")

MAX_TRIALS = 150  # smaller sets of rules to try, once a clash is known
MAX_FIGURES = 4
SECONDS = 10  # for each figure


def clash(values: Mapping[str, Any], market: Market) -> InfeasibleError:
    """The error for the values of some rules, which are known to leave no portfolio."""
    with withheld_notices():  # they were given when the rules were first made
        rules, whole, _ = lowered(values, market)
        limits = [rule for rule in rules if rule.key in values and _is_limit(rule)]

        def only(kept: Sequence[Rule]) -> dict[str, Any]:
            loose = {rule.key: rule.loosest for rule in _without(limits, kept)}
            given = {**values, **loose}
            return {key: x for key, x in given.items() if x is not None or key not in loose}

        def holds(given: Mapping[str, Any]) -> bool:
            with suppress(Undecided):
                return best_assets(lowered(given, market).table) is not None
            return True

        helping = [each for each in limits if holds(only(_without(limits, [each])))]
        fewest = _fewest(limits, helping, lambda kept: holds(only(kept)))
        least = only(fewest)
        for key in (rule.key for rule in fewest if rule.is_list):
            least[key] = _irreducible(least[key], lambda some, key=key: holds(least | {key: some}))
        rules, table, _ = lowered(least, market)
    words = "; ".join(
        rule.terms(table) for rule in rules if rule.key in [each.key for each in fewest]
    )
    these = f"These rules clash: {words}." if fewest[1:] else f"This cannot hold: {words}."
    remedies = [rule.remedy for rule in helping]
    advice = f"Try {' or '.join(remedies)}." if remedies else "Loosen several of them."
    sentences = _cause(table, market), these * bool(fewest), _needs(whole, table), advice
    return InfeasibleError(" ".join(filter(None, sentences)))


def _is_limit(rule: Rule) -> bool:
    return bool(rule.remedy) and rule.spec(rule.value) != rule.spec(rule.loosest)


def _without(items: Sequence[T], dropped: Sequence[T]) -> list[T]:
    return [item for item in items if not any(item is other for other in dropped)]


def _irreducible(items: Sequence[T], holds: Callable[..., bool]) -> list[T]:
    """Items that do not hold together, of which none can go. They go in blocks at first."""
    kept, size = list(items), max(len(items) // 2, 1)
    while True:
        for block in [kept[at : at + size] for at in range(0, len(kept), size)]:
            kept = kept if holds(rest := _without(kept, block)) else rest
        if size == 1:
            return kept
        size //= 2


def _fewest(
    rules: list[Rule], needed: list[Rule], holds: Callable[[Sequence[Rule]], bool]
) -> list[Rule]:
    """A rule whose loosening is enough is `needed` in every clash."""
    others = _without(rules, needed)
    known = _irreducible(others, lambda kept: holds([*needed, *kept])) if holds(needed) else []
    smaller = (some for size in range(1, len(known)) for some in combinations(others, size))
    found = next(
        (some for some in islice(smaller, MAX_TRIALS) if not holds([*needed, *some])), known
    )
    return [rule for rule in rules if rule in needed or rule in found]


def _cause(table: RuleTable, market: Market) -> str:
    try:
        check_arithmetic(table, market.names, floors_too=False)
    except InfeasibleError as error:
        return str(error)
    nested = table.nested
    fewest, most = (slots - table.has_cash for slots in nested[:2])
    count = "" if (fewest, most) == (1, len(market)) else f"{span(fewest, most)} "
    limits = ["100%", *["the group limits"] * table.has_groups]
    limits += [listing(row.name for row in nested.others)] if nested.others else []
    return (
        f"No portfolio meets all the constraints together: no choice of {count}assets has floors "
        f"and caps that fit {' and '.join(limits)}."
    )


def _needs(whole: RuleTable, clashing: RuleTable) -> str:
    """What a row of the clash would have to allow, if nothing else changed."""
    names = {row.name for row in (*clashing.rows, *clashing.piece_rows)}
    rows = (row for row in (*whole.piece_rows, *whole.rows) if row.name in names)
    needs = list(
        islice((need for row in islice(rows, 20) for need in _need(whole, row)), MAX_FIGURES)
    )
    return f"These limits need {', or '.join(needs)}." if needs else ""


def _need(table: RuleTable, row: Row) -> Iterator[str]:
    if len(row.assets) == 1 and row.is_count:  # an asset that must be held
        return
    own = row if any(row is each for each in table.piece_rows) else row.by_piece(table.owner)
    rows, piece_rows = (tuple(_without(some, [row])) for some in (table.rows, table.piece_rows))
    above, below = (
        own._replace(lower=row.upper, upper=np.inf),
        own._replace(lower=-np.inf, upper=row.lower),
    )
    for sign, limit, past, word in (1, row.upper, above, "least"), (-1, row.lower, below, "most"):
        if np.isfinite(limit):
            rest = replace(table, rows=rows, piece_rows=(*piece_rows, past))
            if (value := _extreme(rest, own, sign)) is not None:
                yield f"{row.noun or row.name} of at {word} {_figure(row, value, sign)}"


def _extreme(table: RuleTable, row: Row, sign: int) -> float | None:
    """The least of a row's sum, or with a sign of -1 the most, if that can be proven in time."""
    pieces, scale = table.eligible, np.max(np.abs(row.on_weights), initial=0) or 1
    if not pieces.size:
        return None
    on_weights, on_pieces = (
        scale * part[0, pieces] for part in RowMatrix.of([row], len(table.floor))[:2]
    )
    program = LinearProgram(table, pieces, -sign * on_weights, -sign * on_pieces)
    status, amounts, taken = program.solve(seconds=SECONDS)
    if status != OPTIMAL:
        return None
    total = row.constant + on_weights @ amounts + on_pieces @ taken
    return float(total / (table.budget if row.has_weights else 1))


def _figure(row: Row, value: float, sign: int) -> str:
    """Rounded outward, so that it can be given as the limit."""
    outward = Context(4, ROUND_CEILING if sign > 0 else ROUND_FLOOR)
    figure = outward.create_decimal(Decimal(f"{value:z.9f}" if row.is_share else f"{value:z.9g}"))
    return f"{float(100 * figure):g}%" if row.is_share else f"{float(figure):g}"
