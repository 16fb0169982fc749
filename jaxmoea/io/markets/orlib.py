"""Beasley's OR-Library format: N; N lines of mean and deviation; lines of i, j and correlation."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError
from jaxmoea.market.moments import check_size

# Any lines of words, then a count alone on its line, then nothing or a line of two numbers.
NUMBER = r"[-+]?[0-9.,]{1,40}(?:[eE][-+]?[0-9]+)?"
START = re.compile(
    r"(?:[ \t]*(?:(?:#|[^\W\d])[^\r\n,;\t]*+)?[\r\n]){0,30}+[ \t]*"
    r"(?P<size>[0-9]{1,18})[ \t,;]*+"
    rf"(?:\s*\Z|[\r\n]\s*+{NUMBER}[ \t,;]+{NUMBER}[ \t,;]*(?:[\r\n]|\Z))"
)


def is_orlib(text: str) -> bool:
    return START.match(text) is not None


def parse_orlib(text: str, path: Path) -> tuple[pd.Series, pd.DataFrame]:
    def refuse(cause: str) -> InputError:
        return InputError(
            f"{path} starts like an OR-Library file, but {cause}. The format is N, then N lines of "
            "mean and standard deviation, then a line of i, j and correlation for every pair."
        )

    start = START.match(text)
    assert start is not None
    check_size(size := int(start["size"]))
    body = re.sub("#[^\r\n]*", "", text[start.end("size") :])
    words = body.replace(",", " " if "." in body else ".").replace(";", " ").split()
    try:
        numbers = np.array(words, float)
    except ValueError as error:
        raise refuse(f"holds text ({error})") from None
    if len(numbers) < 2 * size or (len(numbers) - 2 * size) % 3 or not size:
        raise refuse(f"its {len(numbers):,} numbers do not make {size} assets")
    mean, deviation = numbers[: 2 * size].reshape(size, 2).T
    if (deviation < 0).any():
        raise refuse(f"asset {(deviation < 0).argmax() + 1} has a negative deviation")
    *pair, value = numbers[2 * size :].reshape(-1, 3).T
    if not (known := np.isin(pair, np.arange(1, size + 1))).all():
        raise refuse(f"it names asset {np.array(pair)[~known][0]:g}, of {size}")

    i, j = np.sort(pair, axis=0).astype(int) - 1
    correlation = np.where(np.eye(size, dtype=bool), 1, np.nan)
    correlation[i, j] = correlation[j, i] = value
    if (missing := np.argwhere(np.isnan(correlation))).size:
        raise refuse("it has no correlation of assets {} and {}".format(*missing[0] + 1))
    if (wrong := (correlation[i, j] != value) | (abs(value) > 1) | (i == j) & (value != 1)).any():
        at = wrong.argmax()
        raise refuse(
            f"assets {i[at] + 1} and {j[at] + 1} cannot have a correlation of {value[at]:g}"
        )
    names = [str(number + 1) for number in range(size)]
    covariance = correlation * np.outer(deviation, deviation)
    return pd.Series(mean, names), pd.DataFrame(covariance, names, names)
