"""Beasley's OR-Library format: N; N lines of mean and deviation; lines of i, j and correlation."""

import re
from pathlib import Path

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.portfolio.market import Market, check_size


def is_orlib(text: str) -> bool:
    return re.match(r"\s*[0-9]{1,18}[ \t]*(?:[\r\n]|$)", text) is not None


def parse_orlib(text: str, path: Path) -> Market:
    def refuse(cause: str) -> InputError:
        return InputError(
            f"{path} starts like an OR-Library file, but {cause}. The format is N, then N lines of "
            "mean and standard deviation, then a line of i, j and correlation for every pair."
        )

    first, *words = text.split()
    size = int(first)
    check_size(size)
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
    return Market(mean, correlation * np.outer(deviation, deviation))
