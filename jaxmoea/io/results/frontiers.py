"""Frontiers, single portfolios, orders and sweeps as files, as docs/outputs.md describes them."""

import json
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.common.atomic import check_destination, write_atomically
from jaxmoea.io.results.tables import as_csv, as_parquet, as_xlsx, told_apart
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.terms import Proof
from jaxmoea.portfolio.single import (
    Portfolio,
    checked_answers,
    figures_of,
    measure_of,
    proof_of_one,
)
from jaxmoea.portfolio.spec import objectives_spec

FORMAT = 1
TABLE_SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")
PROVEN_RISK = "proven_risk"

FilePath = str | PathLike[str]
Document = dict[str, Any]


def write_csv(frontier: Frontier, path: FilePath) -> None:
    write_table(_headed(frontier.to_frame()), path)


def write_table(table: pd.DataFrame, path: FilePath) -> None:
    """As CSV, whatever the extension."""
    write_atomically(path, as_csv(table))


def write_frontier(frontier: Frontier, path: FilePath) -> None:
    table, problem = frontier.to_frame(), frontier.problem
    figures = table.shape[1] - len(problem.market)
    about = objectives_spec(model_of(problem).risk, problem.minimize_holdings)
    write_document(path, "frontier", table, lambda: as_portfolios(table, figures), about)


def write_answers(
    answers: Mapping[str, Portfolio], path: FilePath, problem: Problem | None = None
) -> None:
    """A row for each question: its name, then the columns of a frontier of the problem."""
    portfolios = checked_answers(answers, problem).values()
    figures = pd.DataFrame([figures_of(portfolio) for portfolio in portfolios])
    figures = figures.assign(**_proofs(list(answers.values()), list(portfolios)))
    weights = pd.DataFrame([portfolio.weights for portfolio in portfolios]).reset_index(drop=True)
    table = pd.concat([pd.DataFrame({"question": list(answers)}), figures, weights], axis=1)
    about = objectives_spec(measure_of(next(iter(portfolios))))
    write_document(
        path, "answers", table, lambda: as_portfolios(table, 1 + figures.shape[1]), about
    )


def _proofs(given: list[Portfolio], written: list[Portfolio]) -> dict[str, list[Any]]:
    """An answer that was chosen by its variance is proven in that, whatever the table's risk."""
    if not any(map(proof_of_one, given)):
        return {}
    columns: dict[str, list[Any]] = {
        name: [getattr(each, name) if proof_of_one(each) else np.nan for each in given]
        for name in Proof._fields
    }
    if list(map(measure_of, given)) != list(map(measure_of, written)):
        columns[PROVEN_RISK] = [measure_of(each).name for each in given]
    return columns


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    """An asset named like an older column keeps its name, as programs that read these expect."""
    return table.set_axis(told_apart(table.columns, [*Proof._fields, PROVEN_RISK]), axis=1)


def write_runs(table: pd.DataFrame, about: Document, path: FilePath) -> None:
    """A sweep's table. JSON has what is `about` the sweep before it."""
    if _suffix(path) == ".parquet":
        split_counts(table)
    write_document(path, "runs", table, lambda: about | {"runs": records(table)})


def split_counts(table: pd.DataFrame) -> None:
    """Make `k` and `k_min` of an axis of counts and ranges, since a column has one type."""
    if "k" in table:
        ends = [k if isinstance(k, tuple) else (k, k) for k in table["k"]]
        counts = pd.DataFrame(ends, columns=["k_min", "k"], dtype="Int64")
        table["k"] = counts["k"]
        table.insert(list(table).index("k") + 1, "k_min", counts["k_min"])


def write_orders(orders: pd.DataFrame, path: FilePath) -> None:
    """The table of `Portfolio.orders`. JSON and Parquet also have the cash left and the notes."""
    table = orders.reset_index()
    about = {name: orders.attrs[name] for name in ("cash", "notes")}
    write_document(path, "orders", table, lambda: {"orders": records(table)}, about)


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """JSON has null for NaN, and for an infinity."""
    is_told = table.notna() & ~table.isin([np.inf, -np.inf])
    return table.astype(object).where(is_told, None).to_dict("records")


def as_portfolios(table: pd.DataFrame, figures: int) -> Document:
    """The columns after the first `figures` are weights, of which JSON names only those held."""
    names, weights = table.columns[figures:], table.iloc[:, figures:].to_numpy()
    held = (dict(zip(names[row != 0], row[row != 0].tolist(), strict=True)) for row in weights)
    rows = zip(records(table.iloc[:, :figures]), held, strict=True)
    return {"assets": list(names), "portfolios": [row | {"weights": own} for row, own in rows]}


def write_document(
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
            content = as_csv(_headed(table))
        case ".xlsx":
            content = as_xlsx(_headed(table), kind.title())
        case ".parquet":
            content = as_parquet(table, {"jaxmoea": json.dumps(header)})
        case _:
            content = json.dumps(header | document(), indent=1, allow_nan=False).encode() + b"\n"
    write_atomically(path, content)


def _suffix(path: FilePath) -> str:
    return Path(path).suffix.lower()
