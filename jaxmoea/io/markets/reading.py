"""The choices that settle how files are read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from jaxmoea.common.checks import notice_dropped_values, one_of, whole_number
from jaxmoea.common.text import flag, listing
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import dates
from jaxmoea.io.formats.numbers import DECIMALS
from jaxmoea.io.formats.text import composed
from jaxmoea.io.markets import kinds

LAYOUTS, REPEATS = ("wide", "long"), ("first", "last")


@dataclass
class MarketReading:
    """One call of `read_market`: its options, then three fields that gather what the files show."""

    assets: Any = None
    exclude: Any = None
    start: Any = None
    end: Any = None
    kind: str | None = None
    layout: str | None = None
    column: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    sheet: str | int | None = None
    table: int = 1
    date_order: str | None = None
    decimal: str | None = None
    missing: Any = None
    repeats: str | None = None
    encoding: str | None = None

    notes: Notes = field(default_factory=Notes)
    seen: dict[str, None] = field(default_factory=dict)  # every asset, wanted or not
    unread: set[str] = field(default_factory=set)  # columns with no numbers

    def __post_init__(self) -> None:
        self.kind = one_of("kind", self.kind, kinds.WORDS)
        self.layout = one_of("layout", self.layout, LAYOUTS)
        self.repeats = one_of("repeats", self.repeats, REPEATS)
        self.date_order = one_of("date_order", self.date_order, dates.ORDERS)
        marks: dict[Any, str] = {mark: name for name, mark in DECIMALS.items()}
        self.decimal = one_of("decimal", marks.get(str(self.decimal), self.decimal), DECIMALS)
        self.table = whole_number("table", self.table, 1, 1000)
        self.assets = None if self.assets is None else _names("assets", self.assets)
        self.exclude = _names("exclude", self.exclude)
        self.missing = tuple(_names("missing", self.missing))
        self.start, self.end = dates.limit("start", self.start), dates.limit("end", self.end)
        if self.start and self.end and self.start > self.end:
            raise InputError("start is after end. Give the earlier date as start.")
        if both := [name for name in self.exclude if name in (self.assets or ())]:
            self.notes.warn(f"Named by both assets and exclude, and left out: {listing(both)}.")
        if self.layout == "wide" and self.asset_column is not None:
            self.notice_unused(["layout"], "a table with a column of assets, which is long")

    def notice_unused(self, options: Iterable[str], where: str) -> None:
        """Give a notice if any of these options, which cannot apply to `where`, was given."""
        given = [
            name
            for name in options
            if getattr(self, name) not in ((), getattr(MarketReading, name))
        ]
        if given:
            self.notes.warn(
                f"{listing(map(flag, given), 12)} ({listing(given, 12)} in Python) cannot apply to "
                f"{where}, and had no effect."
            )

    def wanted(self, names: Iterable[str]) -> list[int]:
        """The places of the assets to keep."""
        self.seen.update(dict.fromkeys(names := list(names)))
        return [
            place
            for place, name in enumerate(names)
            if name not in self.exclude and (self.assets is None or name in self.assets)
        ]


def _names(what: str, given: Any) -> dict[str, None]:
    if given is None:
        return {}
    notice_dropped_values(what, given, "Give a list")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return dict.fromkeys(composed(str(name)) for name in (given if several else [given]))
