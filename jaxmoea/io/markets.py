"""Markets from files."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import pandas as pd

from jaxmoea.errors import InputError
from jaxmoea.io.orlib import is_orlib, parse_orlib
from jaxmoea.io.prices import parse_prices
from jaxmoea.io.text import read_text
from jaxmoea.portfolio.market import Market

FilePath = str | PathLike[str]


def read_market(source: FilePath | Iterable[FilePath]) -> Market:
    """Read an OR-Library file, or prices from one CSV file or several.

    A price file has a header, dates (year first) in its first column and a column for each asset.
    Several files are joined by date, and among several, a file of one column is named by its stem.
    """
    sources = (
        list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    )
    if not sources or not all(isinstance(path, str | PathLike) for path in sources):
        raise InputError(
            "read_market takes a path or a list of paths. For a DataFrame, use Market.from_prices."
        )
    tables = []
    for path in map(Path, sources):
        text = read_text(path)
        if is_orlib(text):
            if len(sources) > 1:
                raise InputError(f"{path} is an OR-Library file, a whole market. Give it alone.")
            return parse_orlib(text, path)
        prices = parse_prices(text, path)
        alone = len(sources) > 1 and prices.shape[1] == 1
        tables.append(prices.set_axis([path.stem], axis=1) if alone else prices)
    return Market.from_prices(pd.concat(tables, axis=1, sort=True) if tables[1:] else tables[0])
