"""A backtest's tables as files. Each row starts with its strategy and its values on the axes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmoea.backtests.outcomes import Outcomes
from jaxmoea.backtests.result import Backtest, outcomes_of
from jaxmoea.io.results.frontiers import (
    Document,
    as_portfolios,
    records,
    split_counts,
    write_document,
)
from jaxmoea.io.results.tables import check_sheet, told_apart
from jaxmoea.market.periods import label

DETAILS = "weights", "returns", "rebalances"  # methods of a `Backtest`


def check_sizes(outcomes: Outcomes, paths: Mapping[str, Sequence[Path]]) -> None:
    """Refuse a workbook that cannot hold its table, before the work that would be lost."""
    windows = [outcomes.windows(walk) for walk, _ in outcomes.each_walk()]
    rows = dict.fromkeys(DETAILS, sum(map(len, windows)))
    rows["returns"] = sum(own[-1].end - own[0].row for own in windows)
    for kind, count in rows.items():
        if any(path.suffix.lower() == ".xlsx" for path in paths[kind]):
            check_sheet(count)


def write_backtest(
    test: Backtest, summary: pd.DataFrame, risk_free: float, kind: str, paths: Sequence[Path]
) -> None:
    """The "summary" or one of the `DETAILS`, of every cell and baseline."""
    if not paths:
        return
    names = ["strategy", *test.axes]
    about: dict[Any, Any] = {"axes": list(test.axes)}
    if kind == "summary":
        keys, figures = summary[names], summary.drop(columns=names)
        about |= summary.attrs | {"risk_free": risk_free}
    else:
        figures = pd.concat(parts := list(_details(test, kind)))
        keys = summary[names].loc[summary.index.repeat(list(map(len, parts)))]
        keys = keys.reset_index(drop=True).assign(period=_periods(figures.index))
    for path in paths:
        own = _typed_for(path, keys.copy(), test.axes)
        table = pd.concat([own, figures.reset_index(drop=True)], axis=1)
        document = partial(_document, kind, table, own.shape[1])
        headed = table.set_axis(told_apart(table.columns, own.columns), axis=1)
        write_document(path, kind, headed, document, about)


def _details(test: Backtest, kind: str) -> Iterator[pd.DataFrame]:
    """In the order of the summary's rows."""
    outcomes = outcomes_of(test)
    for walk, cells in outcomes.each_walk():
        where = outcomes.study.values(cells[0]) | {"strategy": walk.strategy}
        yield pd.DataFrame(getattr(test, kind)(**where))


def _periods(index: pd.Index) -> Any:
    is_daily = isinstance(index, pd.DatetimeIndex) and index.is_normalized
    return index.date if is_daily else index.to_numpy()  # type: ignore[attr-defined]


def _typed_for(path: Path, keys: pd.DataFrame, axes: Sequence[str]) -> pd.DataFrame:
    """JSON has no dates, and a column of Parquet cannot have both 52 and "1 year"."""
    if path.suffix.lower() == ".json" and "period" in keys:
        keys["period"] = [x if isinstance(x, int) else label(x) for x in keys["period"]]
    if path.suffix.lower() == ".parquet":
        split_counts(keys)
        for axis in axes:
            if any(isinstance(value, str) for value in keys[axis]):
                keys[axis] = keys[axis].map(str, na_action="ignore")
    return keys


def _document(kind: str, table: pd.DataFrame, keys: int) -> Document:
    return as_portfolios(table, keys) if kind == "weights" else {kind: records(table)}
