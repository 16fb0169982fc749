"""What the label of a row of holdings stands for: an asset, cash, a total or something else."""

import difflib
import re
from collections.abc import Callable

from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.grids import CellGrid
from jaxmoea.io.formats.numbers import CURRENCY
from jaxmoea.io.formats.text import composed
from jaxmoea.io.limits.listings import FEW, loose
from jaxmoea.market.market import Market, data_of

ALIKE = 0.75  # one slip in four letters. Holdings are few, so most tickers resemble one not held
CASH = headings.words(
    "cash liquidity liquidität bargeld barbestand kontostand guthaben verrechnungskonto liquidités "
    "espèces efectivo liquidez caixa liquidità contanti 現金 现金 預り金"
)
SUMMED = headings.words(
    "account accounts portfolio position positions holdings assets investments securities stocks "
    "equity equities funds long short market value net all of for in usd eur"
)
LIKE_CASH = re.compile(
    r"money ?market|\bsweep\b|^pending activity$|^f?cash\*+$|^core\*+$|xx\*+$", re.IGNORECASE
)


def is_currency(label: str) -> bool:
    return len(label) == 3 and label.isalpha() and bool(re.fullmatch(CURRENCY, label))


def is_cash(label: str) -> bool:
    return headings.has_word(label, CASH) or is_currency(label)


def is_total(label: str) -> bool:
    """As Total, AAPL total and Total assets are, but not Total Bond Fund."""
    words = headings.folded(label).split()
    if headings.SUMS.isdisjoint(words):
        return False
    return words[-1] in headings.SUMS or is_cash(label) or set(words) <= headings.SUMS | SUMMED


def assets_named(
    labels: dict[int, str],
    market: Market,
    grid: CellGrid,
    notes: Notes,
    could_be: Callable[[int, str], bool] = lambda row, name: True,
) -> dict[int, str]:
    """The market's asset in each row that has one. A label that looks like a slip is refused.

    `could_be` says whether the rest of a row fits an asset that its label resembles.
    """
    exact = {composed(name): name for name in market.names}
    found = {row: exact[label] for row, label in labels.items() if label in exact}
    left_out = data_of(market).left_out
    unknown = {r: label for r, label in labels.items() if r not in found and label not in left_out}
    alike = {loose(name): name for name in market.names}
    for row, label in list(unknown.items()):
        if loose(label) and loose(label) in alike:
            found[row] = alike[loose(unknown.pop(row))]
            notes.warn(f"Taking {label!r} in {grid.path.name} to be {found[row]!r}.")
    listed = set(found.values())
    unlisted = {spelling: name for spelling, name in alike.items() if name not in listed}
    are_few = not found or len(set(unknown.values())) <= max(FEW, len(listed) // 10)
    for row, label in unknown.items():
        near = difflib.get_close_matches(loose(label), unlisted, 1, ALIKE) if are_few else []
        for spelling in near + [part for part in _without_exchange(label) if part in unlisted]:
            if could_be(row, unlisted[spelling]):
                raise InputError(
                    f"{grid.place(row)}, names {label!r}, which is not in the market. Did you mean "
                    f"{unlisted[spelling]!r}? Correct it, or remove the row."
                )
    return dict(sorted(found.items()))


def _without_exchange(label: str) -> list[str]:
    """The ticker in SAP.DE, NASDAQ:AAPL or AAPL US Equity."""
    parts = re.fullmatch(r"(?:[A-Z]+:)?(.+?)(?:[.:][A-Z]{1,4}| [A-Z]{2}(?: Equity)?)?", label)
    return [loose(parts[1])] if parts else []
