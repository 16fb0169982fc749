"""What a rule is. docs/adding-a-rule.md goes through a whole one."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxmoea.common.checks import as_decimal, is_number, real_number
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.rules.values import share

KINDS: dict[str, type["Rule"]] = {}  # every rule that has been defined, by its key


class Stage(IntEnum):
    """The order in which rules are lowered."""

    SIDES = 0  # which add pieces for the others to cut
    ROWS = 1
    CASH = 2  # whose piece no other rule cuts
    FLOORS = 3  # whose default depends on the others
    LOTS = 4  # which change the table's unit


class Details(NamedTuple):
    """A table for a report, as text."""

    headings: list[str]
    rows: list[list[str]]


class Rule(ABC):
    """One limit on portfolios, made from the value that a `Problem` has under its `key`.

    A new rule needs `key`, `remedy`, `lower`, `violation` and `words`. The defaults of the rest
    suit a value that is a number, or any other that JSON can hold.
    """

    key: ClassVar[str]  # its argument of `Problem`, and its key in a stored spec
    remedy: ClassVar[str] = ""  # completes "Try ..." in a clash. A mere fact has none
    title: ClassVar[str] = ""  # in a report; by default its key
    loosest: ClassVar[Any] = None  # the value that rules nothing out
    is_convex: ClassVar[bool] = True  # or the convex optimum of a backtest goes without it
    is_axis: ClassVar[bool] = True  # whether a sweep can vary its value
    is_share: ClassVar[bool] = False  # whether its axes are shares of the budget
    is_list: ClassVar[bool] = False  # whether each item of its value is a limit of its own
    plural: ClassVar[str] = ""  # what its values are called, if it can have one for each asset
    stage: ClassVar[Stage] = Stage.ROWS

    def __init_subclass__(cls) -> None:
        if "key" in cls.__dict__:
            KINDS[cls.key] = cls

    def __init__(self, value: Any, market: Market) -> None:
        self.value, self.market = value, market
        self.peers: Mapping[str, Rule] = {}  # all the problem's rules by key, once they are made

    @classmethod
    def given(cls, value: Any, market: Market) -> Any:
        """A user's value as the problem keeps it, where no later edit of theirs reaches it."""
        return deepcopy(value)

    def cut(self, pieces: Pieces) -> Pieces:
        """The pieces, cut wherever the rule is not linear. All cuts come before any `lower`."""
        return pieces

    @abstractmethod
    def lower(self, table: RuleTable) -> RuleTable:
        """The table with this rule's bounds and rows."""

    @abstractmethod
    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        """By how much of the budget each column of slots breaks the rule: 0 or less if it does not.

        The audit asks this. It must not read the table, so that a fault in `lower` shows. An empty
        slot has the asset `EMPTY`, which is -1, and the weight 0.
        """

    def earnings(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        """What it adds to each portfolio's expected return, again without reading the table."""
        return 0.0

    def figures(
        self, assets: np.ndarray, weights: np.ndarray, returns: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Columns that it adds to a table of portfolios with these expected returns."""
        return {}

    # Words

    @classmethod
    @abstractmethod
    def words(cls, spec: Any) -> str:
        """A phrase for a stored value, such as "lots of 1%". It is empty if that limits nothing."""

    def summary(self, table: RuleTable) -> str:
        """`words` for a whole problem, whose table may show more than the value does."""
        return self.words(self.spec(self.value))

    def terms(self, table: RuleTable) -> str:
        """What it asks, in the error for a clash."""
        return self.words(self.spec(self.value)) or self.summary(table)

    def facts(self, table: RuleTable) -> dict[str, str]:
        """Its lines in a report's list of constraints."""
        title, text = self.title or self.key.replace("_", " ").capitalize(), self.summary(table)
        text = text.removeprefix(f"{title.lower()} of ").removeprefix(f"{title.lower()} ")
        return {title: text[:1].upper() + text[1:]}

    def details(self) -> Details | None:
        return None

    # The stored form

    @classmethod
    def spec(cls, value: Any) -> Any:
        """The value as JSON. Equal values must give equal specs, or a store would not go on.

        A value that is the same as giving none has None.
        """
        try:
            return json.loads(json.dumps(value, default=lambda array: array.tolist()))
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"{cls.key} cannot be stored. Give numbers, text, lists and dicts, not {value!r}."
            ) from None

    @classmethod
    def from_spec(cls, spec: Any) -> Any:
        return spec

    @classmethod
    def relaxed(cls, spec: Any) -> Any:
        """A stored value without what is not convex."""
        return spec if cls.is_convex else cls.spec(cls.loosest)

    # A sweep's axes

    @classmethod
    def has_axis(cls, axis: str) -> bool:
        return cls.is_axis and axis == cls.key

    @classmethod
    def axes(cls, spec: Any) -> list[str]:
        """What a sweep can vary of a stored value."""
        return [cls.key] * (cls.is_axis and (spec is None or is_number(spec) or bool(cls.plural)))

    @classmethod
    def is_share_axis(cls, axis: str) -> bool:
        return cls.is_share

    @classmethod
    def on_axis(cls, axis: str, value: object) -> Any:
        """A value of a grid, checked, and in one form whatever its type."""
        if value is None:
            return None
        return as_decimal((share if cls.is_share_axis(axis) else real_number)(axis, value))

    @classmethod
    def varied(cls, spec: Any, values: Mapping[str, Any]) -> Any:
        """A stored value, changed by a cell's values on the axes."""
        return values.get(cls.key, spec)

    @classmethod
    def notice_varied(cls, specs: Sequence[Any]) -> None:
        """Say what an axis would replace without the user's knowing."""
        if cls.plural and any(isinstance(spec, dict | list) for spec in specs):
            notify(
                f"The grid's {cls.key} replaces the {cls.plural} that the problem gives asset by "
                "asset."
            )


class Fact(Rule):
    """A value that other rules read, and that limits nothing itself."""

    def lower(self, table: RuleTable) -> RuleTable:
        return table

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        return 0.0
