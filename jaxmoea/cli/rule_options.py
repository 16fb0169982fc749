"""The options for a problem's rules. Each function here is only a signature."""

from pathlib import Path
from typing import Annotated

from jaxmoea.cli.options import option

CONSTRAINT, GROUP, ACCOUNT = "Constraints", "Groups and exposures", "Account and trading"


def constraints(
    k: Annotated[
        str | None, option(CONSTRAINT, "Assets to hold: 10, or 1..10. Any by default.", "K", "--k")
    ] = None,
    min_weight: Annotated[
        str | None, option(CONSTRAINT, "Floor of each asset held; 1% by default.", "X")
    ] = None,
    max_weight: Annotated[str | None, option(CONSTRAINT, "Cap of each asset.", "X")] = None,
    bounds: Annotated[
        list[Path] | None,
        option(CONSTRAINT, "Table of asset, min and max. A min binds only if held.", "FILE"),
    ] = None,
    hold: Annotated[
        list[str] | None, option(CONSTRAINT, "Assets that must be held.", "A,B")
    ] = None,
    lot: Annotated[
        str | None,
        option(CONSTRAINT, "Weights are whole multiples of this, such as 1% or 1/3.", "X"),
    ] = None,
    concentration: Annotated[
        str | None, option(CONSTRAINT, "5%:40% caps the holdings above 5% at 40% in all.", "X:Y")
    ] = None,
    cash: Annotated[
        str | None,
        option(CONSTRAINT, "Share to keep in cash: 2%, or 0:5%. None by default.", "X", "--cash"),
    ] = None,
    cash_return: Annotated[
        str | None, option(CONSTRAINT, "What cash earns, in the unit of the returns.", "X")
    ] = None,
    short: Annotated[
        str | None,
        option(CONSTRAINT, "Allow short positions up to these caps: 5%:30%.", "EACH:TOTAL"),
    ] = None,
) -> None: ...


def groups(
    groups: Annotated[
        list[Path] | None, option(GROUP, "Table of asset and group. Groups may overlap.", "FILE")
    ] = None,
    group_column: Annotated[
        list[str] | None, option(GROUP, "The heading of its groups.", "NAME")
    ] = None,
    group_min: Annotated[list[str] | None, option(GROUP, "Floor of every group.", "X")] = None,
    group_max: Annotated[list[str] | None, option(GROUP, "Cap of every group.", "X")] = None,
    group_limits: Annotated[
        list[Path] | None,
        option(GROUP, "Table of group, min, max, min count and max count.", "FILE"),
    ] = None,
    group_min_count: Annotated[
        list[str] | None, option(GROUP, "Fewest assets held of every group.", "N")
    ] = None,
    group_max_count: Annotated[
        list[str] | None, option(GROUP, "Most assets held of every group.", "N")
    ] = None,
    exposures: Annotated[
        list[Path] | None, option(GROUP, "Table of asset and values, such as beta.", "FILE")
    ] = None,
    exposure: Annotated[
        list[str] | None,
        option(GROUP, "Limits on one of its columns: beta=0.9:1.1, or beta=:1.1.", "NAME=X:Y"),
    ] = None,
) -> None: ...


def trading(
    account: Annotated[
        Path | None, option(ACCOUNT, "A broker's positions: symbol, quantity and price.", "FILE")
    ] = None,
    account_cash: Annotated[
        float | None,
        option(ACCOUNT, "Its money, in place of the file's; alone, a new account.", "X"),
    ] = None,
    lot_size: Annotated[
        str | None,
        option(ACCOUNT, "Shares trade in multiples of this, or a table of them.", "N|FILE"),
    ] = None,
    quantity_column: Annotated[
        str | None, option(ACCOUNT, "The heading of its numbers of shares.", "NAME")
    ] = None,
    price_column: Annotated[
        str | None, option(ACCOUNT, "The heading of its prices.", "NAME")
    ] = None,
    current: Annotated[
        Path | None, option(ACCOUNT, "Table of asset and weight, in place of an account.", "FILE")
    ] = None,
    max_turnover: Annotated[str | None, option(ACCOUNT, "Cap on buys plus sells.", "X")] = None,
    max_trades: Annotated[int | None, option(ACCOUNT, "Most assets to trade.", "N")] = None,
    min_trade: Annotated[str | None, option(ACCOUNT, "Least change of a weight.", "X")] = None,
    cost: Annotated[
        str | None,
        option(ACCOUNT, "Share of each trade that it costs, or a table of them.", "X|FILE"),
    ] = None,
    horizon: Annotated[
        float | None,
        option(
            ACCOUNT,
            "Periods (years with --annualize) to spread costs over; a year by default.",
            "N",
        ),
    ] = None,
) -> None: ...
