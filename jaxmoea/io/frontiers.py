"""Frontiers and other tables as files."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.atomic import write_atomically
from jaxmoea.portfolio.frontier import FIGURES, Frontier, Portfolio

FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(frontier: Frontier, path: str | PathLike[str]) -> None:
    write_table(frontier.to_frame(), path)


def write_answers(answers: Mapping[str, Portfolio], path: str | PathLike[str]) -> None:
    """A row for each question: its name, then the columns of a frontier."""
    portfolios = answers.values()
    figures = {name: [getattr(portfolio, name) for portfolio in portfolios] for name in FIGURES}
    weights = pd.DataFrame([portfolio.weights for portfolio in portfolios]).reset_index(drop=True)
    write_table(
        pd.concat([pd.DataFrame({"question": list(answers), **figures}), weights], axis=1), path
    )


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    table = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            table.isetitem(place, np.fromiter(map(_as_text, table.iloc[:, place]), object))
    text = table.to_csv(
        index=False, header=list(map(_as_text, table.columns)), lineterminator="\r\n"
    )
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
