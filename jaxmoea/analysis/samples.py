"""The rows of a table of runs as samples, with a word on what is left out or mixed."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from jaxmoea.analysis.directions import direction_of
from jaxmoea.common.text import counted, listing
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.spec import is_rule_axis

Columns = str | Sequence[str]
# Runs that differ in a column with one of these names, or with that of a rule's axis, solve
# different problems.
PROBLEM_COLUMNS = {"problem", *(each.name for each in fields(Problem))}


def listed(columns: Columns) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def groups(table: pd.DataFrame, by: Columns) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    if not (columns := listed(by)):
        yield {}, table
        return
    for key, own in table.groupby(columns, sort=False, dropna=False):
        yield dict(zip(columns, key, strict=True)), own


def measured(table: pd.DataFrame, value: str, by: Columns, between: Columns = ()) -> pd.DataFrame:
    """The rows that have the value. Each group of `by` should be of one problem."""
    sample = [*listed(between), *listed(by)]
    if not isinstance(table, pd.DataFrame):
        raise InputError("table must be a DataFrame with a row for each run, such as runs.table.")
    if missing := [name for name in (value, *sample) if name not in table]:
        raise InputError(f"The table has no {listing(missing)}, only {listing(table.columns, 20)}.")
    if not pd.api.types.is_numeric_dtype(table[value]) or table[value].isna().all():
        raise InputError(f"{value} has no numbers. Name a column such as hypervolume.")
    say_left_out(table, value, sample)
    kept = table.dropna(subset=value)
    _say_pooled(kept, value, listed(by), sample, "within" if between else "by")
    return kept


def say_left_out(table: pd.DataFrame, value: str, by: Columns) -> None:
    """Tell of runs that lack the value, as failed ones do: leaving them out flatters a group."""
    if not (total := table[value].isna().sum()):
        return
    where = [
        f"{lost:,} of {len(own):,} at {' and '.join(f'{k}={v}' for k, v in group.items())}"
        for group, own in groups(table, by)
        if group and (lost := own[value].isna().sum())
    ]
    detail = f" ({listing(where)})" if where else ""
    notify(
        f"Runs that failed or have no {value} are left out: {total:,} of "
        f"{counted(len(table), 'run')}{detail}. The figures are those of the other runs alone."
    )


def _say_pooled(
    table: pd.DataFrame, value: str, by: list[str], sample: list[str], argument: str
) -> None:
    """Tell of samples that mix problems or settings.

    A sweep runs a seed once in each cell, and its table has the axes before the seed.
    """

    def kinds(*columns: str) -> int:
        return len(set(zip(*(table[name].astype(str).fillna("") for name in columns), strict=True)))

    repeats = "seed" in table and kinds(*sample, "seed") < len(table)
    axes = list(table)[: list(table).index("seed")] if repeats else []
    pooled = [
        name
        for name in table.columns
        if (name in axes or name in PROBLEM_COLUMNS or is_rule_axis(str(name)))
        and name not in (value, *sample)
        and not direction_of(name)
        and kinds(*by, name) > max(kinds(*by), 1)
    ]
    if pooled:
        notify(
            f"Runs that differ in {listing(pooled)} are pooled, though they are of different "
            f"problems or settings. To keep them apart, add {pooled!r} to {argument}."
        )
    elif repeats:
        notify(
            "Rows with the same seed are pooled, as if they were independent runs of one problem. "
            f"To keep them apart, add the columns in which they differ to {argument}."
        )
