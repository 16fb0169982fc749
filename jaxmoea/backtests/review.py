"""What a backtest's user must be told, once for each kind of thing and not for each date."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from jaxmoea.backtests.outcomes import Outcomes
from jaxmoea.backtests.study import CONVEX, PROBLEM, Walk
from jaxmoea.common.text import counted, listing, option
from jaxmoea.market.periods import label

MOST_KINDS = 12  # of notices from the rebalances, which a user's estimator may word freely


def notices_of(outcomes: Outcomes) -> list[str]:
    by_schedule = {walk.schedule: walk for walk, _ in outcomes.each_walk()}.values()
    found = [*_universe(outcomes, list(by_schedule)), *_raised(outcomes)]
    found += [*_flagged(outcomes, PROBLEM), *_flagged(outcomes, CONVEX)]
    if len({outcomes.windows(walk)[0].row for walk in by_schedule}) > 1:
        date = label(outcomes.dates(outcomes.shared_from))
        found.append(
            f"The cells begin on different dates, so the summary covers the periods from {date}, "
            f"which all of them hold. To begin them together, give {option('first', date)}."
        )
    return found


def _universe(outcomes: Outcomes, walks: list[Walk]) -> Iterator[str]:
    history = outcomes.history
    names, is_priced = np.array(history.names), history.is_priced
    last = len(is_priced) - 1 - is_priced[::-1].argmax(0)
    entries: dict[int, int] = {}
    is_ever, is_paused = np.zeros((2, len(names)), bool)
    for walk in walks:
        inside, rows = outcomes.universes(walk), np.array([w.row for w in outcomes.windows(walk)])
        is_ever |= inside.any(0)
        has_left = np.logical_or.accumulate(inside) & ~inside
        is_paused |= (has_left & (rows[:, None] <= last + 1)).any(0)
        for asset in np.flatnonzero(inside.any(0) & ~inside[0]).tolist():
            row = rows[inside[:, asset].argmax()]
            entries[asset] = min(row, entries.get(asset, row))

    def dated(rows: dict[int, int]) -> str:
        in_order = sorted(rows, key=rows.__getitem__)
        return listing((f"{names[at]} ({label(outcomes.dates(rows[at]))})" for at in in_order), 10)

    if entries:
        yield f"Assets enter once they have a window of history: {dated(entries)}."
    if ended := {int(at): last[at] for at in np.flatnonzero(is_ever & ~is_priced[-1])}:
        yield (
            f"Histories end early, and any holding is sold at its last price: {dated(ended)}. If "
            "holders got less than that price, add it to the data."
        )
    if is_paused.any():
        yield (
            "At some rebalances, gaps keep assets out, and any holding is sold at its last price: "
            f"{listing(names[is_paused], 10)}."
        )
    if not is_ever.all():
        yield f"Never held, for want of a window of history: {listing(names[~is_ever], 10)}."


def _raised(outcomes: Outcomes) -> Iterator[str]:
    """Notices that differ only in their numbers are of one kind."""
    first: dict[str, tuple[int, str]] = {}
    rows: dict[str, set[int]] = {}
    every: set[int] = set()
    for walk, _ in outcomes.each_walk():
        for row, decision in outcomes.decisions[walk.key].items():
            every.add(row)
            for text in decision.notices:
                kind = re.sub(r"[\d.,e+-]*\d", "", text)
                first[kind] = min(first.get(kind, (row, text)), (row, text))
                rows.setdefault(kind, set()).add(row)
    for kind in (kinds := sorted(first, key=first.__getitem__))[:MOST_KINDS]:
        (row, text), count = first[kind], len(rows[kind])
        date = label(outcomes.dates(row))
        when = f"At {count:,} of {len(every):,} rebalances, first on" if count > 1 else "On"
        yield f"{when} {date}: {text}"
    if kinds[MOST_KINDS:]:
        yield f"There are {len(kinds) - MOST_KINDS:,} more notices, which rebalances() shows."


def _flagged(outcomes: Outcomes, strategy: str) -> Iterator[str]:
    counts: Counter[str] = Counter()
    example, is_idle = "", False
    for walk, cells in outcomes.each_walk():
        if walk.strategy == strategy:
            course = outcomes.course(walk)
            flagged = [each for each in zip(course.rows, course.reasons, strict=True) if each[1]]
            is_idle |= course.is_idle()
            counts.update(flagged=len(flagged), all=len(course.rows))
            if flagged and not example:
                values = outcomes.study.values(cells[0]) if strategy == PROBLEM else {}
                cell = "".join(f", {axis}={value}" for axis, value in values.items())
                example = f"{label(outcomes.dates(flagged[0][0]))}{cell}: {flagged[0][1]}"
    if example:
        whose = "" if strategy == PROBLEM else f" of the {strategy}"
        idle = " Where there were none, the time in cash hides risk." * is_idle
        yield (
            f"Nothing could be chosen at {counts['flagged']:,} of "
            f"{counted(counts['all'], 'rebalance')}{whose}, so the holdings were kept, and may "
            f"break the rules.{idle} The first is {example}"
        )
