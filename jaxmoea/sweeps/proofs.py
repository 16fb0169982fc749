"""The proofs of stored runs as rows of Parquet, and back. docs/formats.md describes the columns.

A proof names its run by the chunk's checksum, so it can never be taken for that of another front.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxmoea.errors import InputError
from jaxmoea.portfolio.proof.terms import OPTIMAL, Proof, Terms
from jaxmoea.storage.parquet import read_parquet, to_parquet

# The indicators of a run's gaps, each with how a summary takes it over a cell's seeds.
GAPS = {"median_gap": "median", "worst_gap": "max", "optimal_share": "mean"}
BUDGETS = ("seconds", "nodes", "memory")
TERMS = ("gap", *BUDGETS)
SCALARS = pa.schema(
    {"chunk": pa.string(), "row": pa.int64(), "attempt": pa.int64(), "stop": pa.string()}
    | {f"asked_{term}": pa.float64() for term in TERMS}
    | dict.fromkeys(GAPS, pa.float64())
)
LISTS = pa.schema(dict.fromkeys(Proof._fields, pa.list_(pa.float64())))

Place = tuple[str, int]  # of a run: the name of its chunk, and its row there


class Attempt(NamedTuple):
    """A front's proof, which has the best bounds of all the attempts up to this one."""

    number: int
    proof: Proof
    stop: str | None  # what ended it with a gap open


def best_of(proofs: Iterable[Proof]) -> Proof:
    """Every bound of a front is valid, so each portfolio takes its highest."""
    bounds, gaps = zip(*proofs, strict=True)
    return Proof(np.max(bounds, 0), np.min(gaps, 0))


def encode(attempts: Sequence[tuple[Sequence[Place], Attempt]], terms: Terms) -> bytes:
    """Each attempt comes with all the runs that have its front."""
    asked = {f"asked_{term}": getattr(terms, term) for term in TERMS}
    rows = []
    for places, (number, proof, stop) in attempts:
        figures = np.median(proof.gap), proof.gap.max(), np.mean(proof.gap <= OPTIMAL)
        shared = {"attempt": number, "stop": stop, **asked, **proof._asdict()}
        shared |= zip(GAPS, figures, strict=True)
        rows += [{"chunk": chunk, "row": row, **shared} for chunk, row in places]
    return to_parquet(pa.Table.from_pylist(rows, pa.unify_schemas([SCALARS, LISTS])))


def decode(content: bytes, lines: Iterable[int]) -> Iterator[Proof]:
    table = read_parquet(content, LISTS.names)
    return (Proof(*(np.array(column[line].values) for column in table.columns)) for line in lines)


def attempts_in(files: Iterable[tuple[str, bytes]]) -> pd.DataFrame:
    """The `SCALARS` of every attempt, and the `file` and the `line` that have its bounds."""
    parts, names = [SCALARS.empty_table()], []
    for name, content in files:
        try:
            parts.append(read_parquet(content, SCALARS.names).cast(SCALARS))
        except (ValueError, pa.ArrowException):
            raise InputError(f"proofs/{name} holds no proofs. Move it out of its store.") from None
        names.append(name)
    table = pa.concat_tables(parts).to_pandas()
    table["file"] = np.repeat(np.array(names, object), list(map(len, parts[1:])))
    return table.assign(line=table.groupby("file").cumcount())


def meets(attempts: pd.DataFrame, terms: Terms) -> "pd.Series[bool]":
    """Whether each leaves nothing for a proof on these terms to do.

    It reached their gap, or else it tried for that, and either ran out of no budget or had no less
    of any.
    """
    budgets = pd.Series([getattr(terms, term) for term in BUDGETS], dtype=float).fillna(np.inf)
    given = attempts[[f"asked_{term}" for term in BUDGETS]].fillna(np.inf)
    is_spent = ~attempts["stop"].isin(BUDGETS) | (given >= budgets.to_numpy()).all(axis=1)
    return (attempts["worst_gap"] <= terms.gap) | (is_spent & (attempts["asked_gap"] <= terms.gap))
