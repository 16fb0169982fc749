"""Numbers as people write them: either decimal mark, thousands marks, currencies and percent."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxmoea.common.text import option
from jaxmoea.errors import InputError
from jaxmoea.io.formats.grids import Cells

DECIMALS = {"point": ".", "comma": ","}
MISSING = re.compile(
    r"|n\.?/?[adv]\.?|k\. ?a\.|s/d|н/д|nan|nat|null|none|nil|<na>|missing|[-\u2013\u2014.?]{1,3}"
    r"|#(?:[^\W1-9]|[/ ¡¿!?.])+",
    re.IGNORECASE,
)
PLAIN = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
EITHER = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"  # a decimal mark, or a thousands mark
CURRENCY = (
    r"(?:[A-Z]{0,3}[$¢£¤¥\u20a0-\u20c0฿]|USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR"
    r"|KRW|TWD|BRL|MXN|ZAR|RUB|TRY|PLN|CZK|HUF|SEK|NOK|DKK|ILS|zł|Kč|Ft|TL|lei|(?:kr|Fr|Rs|руб)\.?"
    r"|[円元원Rp])"
)
DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{CURRENCY}|%)? ?(?P<inner>[-+])?"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)(?P<power>[eE][-+]?[0-9]+)?"
    rf" ?(?P<after>{CURRENCY}|%)?(?P<last>-)?(?(open)\))"
)
GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])(?:\d{2,3}\2)*\d{3})(?:(?!\2)([.,])(\d+))?")
SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
SURE = 20  # so many cells with three digits after their mark, and none with fewer, are no accident
NAME_THE_MARK = f"Give {option('decimal', 'point')} or --decimal comma."
WRITE_PLAINLY = "Write the column with decimal points, and with no thousands mark."


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where missing; 5% is 0.05
    percent: np.ndarray  # which had a percent sign
    currencies: set[str]
    comma: bool  # whether the decimal mark is a comma


def is_missing(cell: str) -> bool:
    return MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return undressed(cell) is not None


def undressed(cell: str) -> tuple[str, str] | None:
    """A number with at most one mark, and the unit that it came with; `None` for other text."""
    text = unicodedata.normalize("NFKC", cell[:100]).translate(SIGNS).lstrip("'")
    if text.endswith((".-", ",-")):  # a whole amount
        text = text[:-2]
    if not (parts := DRESSED.fullmatch(text)):
        return None
    digits = parts["digits"]
    if not re.fullmatch(PLAIN, digits):
        if not (grouped := GROUPED.fullmatch(digits)):
            return None
        whole, between, mark, fraction = grouped.groups()
        # The thousands mark shows which the decimal mark is, even if there is no fraction.
        mark = mark or {",": ".", ".": ","}.get(between, "")
        digits = whole.replace(between, "") + mark + (fraction or "")
    signs = "".join(parts[name] or "" for name in ("open", "sign", "inner", "last"))
    if signs[1:]:
        return None
    sign = "-" if signs in ("(", "-") else ""
    return sign + digits + (parts["power"] or ""), parts["after"] or parts["before"] or ""


def parse_numbers(
    cells: Cells,
    columns: int,
    place: Callable[[int, int], str],
    decimal: str | None = None,
    missing: tuple[str, ...] | None = None,
) -> Numbers:
    """A block of cells, row by row. `place` names a row and a column for a message.

    `missing` is `None` for a table that takes no options, so that no message offers one.
    """

    def cite(at: int) -> str:
        return f"{place(*divmod(int(at), columns))}: {cells.text[at].as_py()[:60]!r}"

    text, percent, currencies = _plain(cells.text, missing, cite)
    comma, point = (_flags(pc.match_substring(text, mark)) & ~cells.typed for mark in ",.")
    either = _flags(pc.match_substring_regex(text, f"^{EITHER}$")) & ~cells.typed
    values = pc.cast(pc.replace_substring(text, ",", ".") if comma.any() else text, pa.float64())
    values = np.array(values.to_numpy(zero_copy_only=False)).reshape(-1, columns)
    comma, point, either, percent = (
        f.reshape(-1, columns) for f in (comma, point, either, percent)
    )

    if decimal:
        by_comma = np.full(columns, decimal == "comma")
        if (wrong := np.where(by_comma, point, comma) & ~either).any():
            raise InputError(f"{cite(wrong.argmax())} has no decimal {decimal}. Check the option.")
    else:
        hundreds = (values >= 100) & (values < 1000) & ~comma & ~point
        crossing = hundreds.any(0) & (either & (values < 10)).any(0)
        remedy = WRITE_PLAINLY if missing is None else NAME_THE_MARK
        by_comma = _decimal_marks(comma, point, either, crossing, cite, remedy)
    thousands = either & np.where(by_comma, point, comma)
    values[thousands] = np.round(1000 * values[thousands])
    values[percent] /= 100
    if (huge := np.isinf(values)).any():
        raise InputError(f"{cite(huge.argmax())} is too large. Correct it, or leave it empty.")
    for marker in missing or ():
        if re.fullmatch(PLAIN, marker):
            values[values == float(marker.replace(",", "."))] = np.nan
    return Numbers(values, percent, currencies, bool((by_comma & (comma | point).any(0)).any()))


def _flags(found: pa.Array) -> np.ndarray:
    return pc.fill_null(found, False).to_numpy(zero_copy_only=False)


def _plain(
    text: pa.Array, missing: tuple[str, ...] | None, cite: Callable[[int], str]
) -> tuple[pa.Array, np.ndarray, set[str]]:
    """Plain numbers or nulls, which had percent signs, and the currencies.

    Arrow takes the plain cells, and Python sees each other spelling once.
    """
    other = pc.invert(pc.match_substring_regex(text, f"^{PLAIN}$"))
    places, percent = np.flatnonzero(_flags(other)), np.zeros(len(text), bool)
    if not len(places):
        return text, percent, set()
    spellings = pc.dictionary_encode(text.filter(other))
    which = spellings.indices.to_numpy()
    plain: list[str | None] = []
    units = []
    for number, cell in enumerate(spellings.dictionary.to_pylist()):
        found = (None, "") if cell in (missing or ()) or is_missing(cell) else undressed(cell)
        if found is None:
            marker = f" If it marks a gap, give {option('missing', cell[:60])}."
            raise InputError(
                f"{cite(places[np.argmax(which == number)])} is not a number. Correct it, or leave "
                f"it empty.{'' if missing is None else marker}"
            )
        plain.append(found[0])
        units.append(found[1])
    percent[places] = np.array([unit == "%" for unit in units])[which]
    text = pc.replace_with_mask(text, other, pa.array(plain, text.type).take(which))
    return text, percent, set(units) - {"", "%"}


def _decimal_marks(
    comma: np.ndarray,
    point: np.ndarray,
    either: np.ndarray,
    crossing: np.ndarray,
    cite: Callable[[int], str],
    remedy: str,
) -> np.ndarray:
    """Whether each column has decimal commas: by its own numbers, or else by the others'."""
    by_comma, by_point = (comma & ~either).any(0), (point & ~either).any(0)

    def first(flags: np.ndarray, among: np.ndarray) -> str:
        return cite(int((flags & (np.arange(len(among)) == among.argmax())).argmax()))

    if (both := by_comma & by_point).any():
        raise InputError(
            f"{first(comma & ~either, both)} has a decimal comma, but "
            f"{first(point & ~either, both)} has a decimal point. Write them all one way."
        )
    if by_comma.any() != by_point.any():
        return np.full(len(by_comma), by_comma.any())

    # Where every number in a column is like 1,234, either reading gives the same returns. It
    # matters only where they cross from 998 to 1,002.
    unsettled, commas = either.any(0) & ~by_comma & ~by_point, comma.any(0)
    crossing = crossing & unsettled
    if (unclear := unsettled & commas & point.any(0) | crossing & (either.sum(0) < SURE)).any():
        raise InputError(
            f"{first(either, unclear)} may have a decimal or a thousands mark. {remedy}"
        )
    return np.where(unsettled, commas != crossing, by_comma)
