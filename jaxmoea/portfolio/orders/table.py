"""A portfolio's orders, as users get them."""

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing, percent
from jaxmoea.errors import InfeasibleError, InputError, notify
from jaxmoea.portfolio.orders.book import NO_ACCOUNT, Book
from jaxmoea.portfolio.orders.rounding import whole_shares
from jaxmoea.portfolio.problem import Problem

FAR = 0.005  # a risk that is further than this share from the portfolio's is worth a notice


def orders_for(problem: Problem | None, aim: np.ndarray) -> pd.DataFrame:
    if problem is None:
        raise InputError(NO_ACCOUNT)
    book, names = Book(problem), np.array(problem.market.names)
    if (unpriced := names[(aim != 0) & np.isnan(book.prices)]).size:
        raise InputError(
            f"The portfolio buys {listing(unpriced)}, for which the account has no price. Give it "
            "prices for every asset, or make the market from a history of prices."
        )
    if (shares := whole_shares(book, aim)) is None:
        dearest = np.nanargmax(np.where(aim != 0, lot := book.prices * book.lots, np.nan))
        raise InfeasibleError(
            "No orders in whole shares were found that keep every limit and pay their costs: the "
            f"least trade in {names[dearest]} is {lot[dearest] / book.value:.2%} of the account. "
            "Leave room between the limits, such as a range for a fixed weight or exposure, or "
            "add cash."
        )

    rows = np.flatnonzero((shares != 0) | (book.held != 0))
    counts = {"held": book.held, "target": shares, "trade": (shares - book.held).round(9)}
    value = counts["trade"] * book.prices
    columns = {name: _tidy(own[rows]) for name, own in counts.items()}
    money = {"price": book.prices, "value": value, "cost": book.cost.rates * abs(value)}
    columns |= {name: own[rows] for name, own in money.items()}
    table = pd.DataFrame(columns, pd.Index(names[rows].tolist(), name="asset"))
    table.attrs = {"cash": book.cash_after(shares), "notes": _notes(book, shares, aim)}
    for note in table.attrs["notes"]:
        notify(note)
    return table


def _tidy(counts: np.ndarray) -> np.ndarray:
    return counts.astype(np.int64) if (counts == counts.round()).all() else counts


def _notes(book: Book, shares: np.ndarray, aim: np.ndarray) -> list[str]:
    notes, weights, model = [], book.weights(shares), book.model
    if book.is_over_cap(shares):
        cash, left = 1 - weights.sum(), book.cash_after(shares)
        paid = cash * book.value - left
        why = f"{paid:,.2f} pays the costs, and " if round(paid, 2) else ""
        notes.append(
            f"The orders leave {cash:.3%} in cash, above its cap of {percent(book.most_cash)}: "
            f"{why}{left:z,.2f} is left, since no further share fits the money and the limits."
        )
    risk, aimed = (model.risk.of_weights(model.market, own) for own in (weights, aim))
    if abs(risk - aimed) > FAR * abs(aimed) > 0:
        notes.append(
            f"In whole shares the {model.risk.noun} is {abs(risk / aimed - 1):.1%} "
            f"{'above' if risk > aimed else 'below'} the portfolio's. A larger account, or "
            "smaller lots, would come nearer."
        )
    return notes
