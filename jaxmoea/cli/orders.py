"""`--orders`: the trades that take an account to the one portfolio that was asked for."""

from types import SimpleNamespace as Options

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

import jaxmoea as jm
from jaxmoea.cli.inputs import say
from jaxmoea.cli.trading import has_account
from jaxmoea.common.text import counted, listing, printable
from jaxmoea.errors import InputError
from jaxmoea.io.results.frontiers import write_orders
from jaxmoea.report.terminal import print_table

FORMS = {"held": ",.12g", "target": ",.12g", "trade": "+,.12g"}
FORMS |= {"price": ",.7g", "value": "+,.2f", "cost": ",.2f"}


def check_orders(options: Options, questions: int) -> None:
    if options.orders and not has_account(options):
        raise InputError(
            "--orders needs an account. Give --account FILE with your positions, or "
            "--account-cash X for a new one."
        )
    if options.orders and questions != 1:
        raise InputError(
            f"--orders is for one portfolio, and {questions or 'none'} "
            f"{'are' if questions else 'is'} asked for. Ask exactly one question, such as "
            "--min-variance or --at-volatility 12%."
        )


def written_orders(answers: dict[str, jm.Portfolio], options: Options) -> pd.DataFrame | InputError:
    """The error is for later, since it must not cost the user the other outputs."""
    (portfolio,) = answers.values()
    try:
        orders = portfolio.orders()
    except InputError as error:
        # Orders from an earlier run must not be taken for today's.
        old = listing(path for path in options.orders if path.exists())
        stale = old and f" What is in {old} is from before."
        return type(error)(f"{error} No orders were written.{stale}")
    for path in options.orders:
        write_orders(orders, path)
    return orders


def show_orders(orders: pd.DataFrame) -> None:
    """Sales come first, since they pay for the purchases."""
    trades = orders[orders["trade"] != 0].sort_values("value")
    table = Table("Asset", box=box.SIMPLE_HEAD, pad_edge=False)
    for column in FORMS:
        table.add_column(column.title(), justify="right", overflow="fold")
    for name, row in trades.iterrows():
        cells = (format(row[column], form) for column, form in FORMS.items())
        table.add_row(Text(printable(str(name))), *cells)
    if len(trades):
        print_table(table)
    sold, bought = (abs(trades["value"].clip(*ends).sum()) for ends in ((None, 0), (0, None)))
    say(
        f"{counted(len(trades), 'order')}: sell {sold:,.2f}, buy {bought:,.2f}, costs "
        f"{trades['cost'].sum():,.2f}. Cash left: {orders.attrs['cash']:z,.2f}."
    )
