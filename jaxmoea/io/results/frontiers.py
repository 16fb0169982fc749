"""Frontiers, single portfolios, orders and sweeps as files, as docs/outputs.md describes them."""

import json
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmoea.common.atomic import check_destination, write_atomically
from jaxmoea.io.results.tables import as_csv, as_parquet, as_xlsx
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.single import Portfolio, checked_answers, figures_of, measure_of
from jaxmoea.portfolio.spec import objectives_spec

FORMAT = 1
TABLE_SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")

FilePath = str | PathLike[str]
Document = dict[str, Any]


def write_csv(frontier: Frontier, path: FilePath) -> None:
    write_table(frontier.to_frame(), path)


def write_table(table: pd.DataFrame, path: FilePath) -> None:
    """As CSV, whatever the extension."""
    write_atomically(path, as_csv(table))


def write_frontier(frontier: Frontier, path: FilePath) -> None:
    table, problem = frontier.to_frame(), frontier.problem
    figures = table.shape[1] - len(problem.market)
    about = objectives_spec(model_of(problem).risk, problem.minimize_holdings)
    _write(path, "frontier", table, lambda: _portfolios(table, figures), about)


def write_answers(answers: Mapping[str, Portfolio], path: FilePath) -> None:
    """A row for each question: its name, then the columns of a frontier."""
    portfolios = checked_answers(answers).values()
    figures = pd.DataFrame([figures_of(portfolio) for portfolio in portfolios])
    weights = pd.DataFrame([portfolio.weights for portfolio in portfolios]).reset_index(drop=True)
    table = pd.concat([pd.DataFrame({"question": list(answers)}), figures, weights], axis=1)
    about = objectives_spec(measure_of(next(iter(portfolios))))
    _write(path, "answers", table, lambda: _portfolios(table, 1 + figures.shape[1]), about)


def write_runs(table: pd.DataFrame, about: Document, path: FilePath) -> None:
    """A sweep's table. JSON has what is `about` the sweep before it."""
    if "k" in table and _suffix(path) == ".parquet":  # a column has one type, as in the store
        ends = [k if isinstance(k, tuple) else (k, k) for k in table["k"]]
        counts = pd.DataFrame(ends, columns=["k_min", "k"], dtype="Int64")
        table["k"] = counts["k"]
        table.insert(list(table).index("k") + 1, "k_min", counts["k_min"])
    _write(path, "runs", table, lambda: about | {"runs": _records(table)})


def write_orders(orders: pd.DataFrame, path: FilePath) -> None:
    """The table of `Portfolio.orders`. JSON and Parquet also have the cash left and the notes."""
    table = orders.reset_index()
    about = {name: orders.attrs[name] for name in ("cash", "notes")}
    _write(path, "orders", table, lambda: {"orders": _records(table)}, about)


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """JSON has null for NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _portfolios(table: pd.DataFrame, figures: int) -> Document:
    """The columns after the first `figures` are weights, of which JSON names only those held."""
    names, weights = table.columns[figures:], table.iloc[:, figures:].to_numpy()
    held = (dict(zip(names[row != 0], row[row != 0].tolist(), strict=True)) for row in weights)
    rows = zip(_records(table.iloc[:, :figures]), held, strict=True)
    return {"assets": list(names), "portfolios": [row | {"weights": own} for row, own in rows]}


def _write(
    path: FilePath,
    kind: str,
    table: pd.DataFrame,
    document: Callable[[], Document],
    about: Document | None = None,
) -> None:
    check_destination(path, TABLE_SUFFIXES)
    header = {"format": FORMAT, "kind": kind} | (about or {})
    match _suffix(path):
        case ".csv":
            content = as_csv(table)
        case ".xlsx":
            content = as_xlsx(table, kind.title())
        case ".parquet":
            content = as_parquet(table, {"jaxmoea": json.dumps(header)})
        case _:
            content = json.dumps(header | document(), indent=1, allow_nan=False).encode() + b"\n"
    write_atomically(path, content)


def _suffix(path: FilePath) -> str:
    return Path(path).suffix.lower()
