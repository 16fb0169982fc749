"""Time and memory of `read_market` as a file grows: python -m experiments.reading_speed

The files have the 2,196 assets of nasdaq2196.csv, and up to ten times its 265 rows. Further rows
repeat its returns backward and forward, so that the prices stay in their range.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import jaxmoea as jm
from experiments.harness import isolated, print_header, print_machine, print_row
from experiments.reference import data_folder

TIMES = (1, 3, 10)
FORMS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "Wide CSV": lambda prices, path: prices.to_csv(path),
    "Wide CSV, decimal commas, day first": lambda prices, path: prices[::-1].to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y"
    ),
    "Long CSV": lambda prices, path: prices.melt(
        var_name="ticker", value_name="close", ignore_index=False
    ).to_csv(path),
    "Wide Parquet": lambda prices, path: prices.to_parquet(path),
}


def lengthened(prices: pd.DataFrame, times: int) -> pd.DataFrame:
    values = np.pad(prices.to_numpy(), ((0, (times - 1) * len(prices)), (0, 0)), "reflect")
    dates = pd.date_range("1970-01-05", periods=len(values), freq="7D", name="Date")
    return pd.DataFrame(values, dates, prices.columns)


def read(path: Path) -> dict:
    read_market = jm.read_market  # imports are not reading
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        read_market(path)
    return {"seconds": time.process_time() - began}


def main() -> None:
    prices = pd.read_csv(data_folder() / "prices/nasdaq2196.csv", index_col=0)
    print_machine("pandas", "pyarrow")
    print_header("Form", "Dates", "File, MB", "CPU time, s", "Peak memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices"
        for form, write in FORMS.items():
            for times in TIMES:
                write(table := lengthened(prices, times), path)
                figures = isolated(read, path)
                size, seconds, peak = path.stat().st_size / 1e6, *figures.values()
                print_row(form, f"{len(table):,}", f"{size:.0f}", f"{seconds:.1f}", f"{peak:,.0f}")


if __name__ == "__main__":
    main()
