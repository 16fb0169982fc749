"""Frontiers as files."""

from collections.abc import Mapping
from os import PathLike

import pandas as pd

from jaxmoea.io.atomic import write_atomically
from jaxmoea.portfolio.frontier import FIGURES, Frontier, Portfolio

FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(frontier: Frontier, path: str | PathLike[str]) -> None:
    _write(frontier.to_frame(), path)


def write_answers(answers: Mapping[str, Portfolio], path: str | PathLike[str]) -> None:
    """A row for each question: its name, then the columns of a frontier."""
    portfolios = answers.values()
    figures = {name: [getattr(portfolio, name) for portfolio in portfolios] for name in FIGURES}
    weights = pd.DataFrame([portfolio.weights for portfolio in portfolios]).reset_index(drop=True)
    _write(pd.concat([pd.DataFrame({"question": list(answers), **figures}), weights], axis=1), path)


def _write(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    text = table.to_csv(
        index=False, header=list(map(_as_text, table.columns)), lineterminator="\r\n"
    )
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(FORMULA_STARTS) else name
