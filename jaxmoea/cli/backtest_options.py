"""The options that only `jaxmoea backtest` has. Each function here is only a signature."""

from typing import Annotated

from jaxmoea.cli.options import option

SCHEDULE, CHOICE, GRID = "Schedule", "What to hold; several are compared", "Grid"

# The shared options that mean nothing in a backtest, each with the reason.
IDLE = {
    name: reason
    for reason, names in {
        "estimates each window from its prices or returns": (
            "mean covariance loadings factor_covariance"
        ),
        "holds one portfolio at a time; --vary k=5,10,20 compares counts": "minimize_holdings",
        "trades fractions of the account, and not whole shares": "lot_size",
        "finds single portfolios with the default solver, and takes --effort and --seed": (
            "points targets population generations set"
        ),
    }.items()
    for name in names.split()
}


def schedule(
    train: Annotated[
        str | None,
        option(SCHEDULE, "Estimate from so many periods, or 2y, 18m or 90d; 104 by default.", "N"),
    ] = None,
    every: Annotated[
        str | None,
        option(
            SCHEDULE, "Rebalance after so many periods, or 6m or quarterly; 26 by default.", "N"
        ),
    ] = None,
    window: Annotated[
        str | None, option(SCHEDULE, "rolling (the default), or growing from the start.", "HOW")
    ] = None,
    first: Annotated[
        str | None,
        option(SCHEDULE, "Hold nothing before this; by default the first window's end.", "DATE"),
    ] = None,
) -> None: ...


def choice(
    choose: Annotated[
        list[str] | None,
        option(CHOICE, "Any of those below, such as max-sharpe or at-volatility:10%.", "WHAT"),
    ] = None,
    min_variance: Annotated[
        bool, option(CHOICE, "The least variance.", None, "--min-variance")
    ] = False,
    min_risk: Annotated[
        bool, option(CHOICE, "The least risk, which is the default.", None, "--min-risk")
    ] = False,
    max_sharpe: Annotated[
        bool, option(CHOICE, "The best Sharpe ratio.", None, "--max-sharpe")
    ] = False,
    at_return: Annotated[
        list[str] | None, option(CHOICE, "The least risk at this return.", "X")
    ] = None,
    at_volatility: Annotated[
        list[str] | None, option(CHOICE, "The highest return at this volatility.", "X")
    ] = None,
    at_risk: Annotated[
        list[str] | None,
        option(CHOICE, "The highest return at this risk, as frontier shows it.", "X"),
    ] = None,
    risk_free: Annotated[
        str | None,
        option(CHOICE, "The rate of every Sharpe ratio, in the returns' unit; 0 by default.", "X"),
    ] = None,
) -> None: ...
