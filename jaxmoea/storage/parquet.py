"""A table as the bytes of one of a store's files, and back."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

REPETITIVE = ["assets.list.element.list.element", "reason"]  # columns with few distinct values


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=REPETITIVE)
    return sink.getvalue().to_pybytes()


def read_parquet(content: bytes, columns: Sequence[str] | None = None) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)


def read_schema(content: bytes) -> pa.Schema:
    return pq.read_schema(pa.BufferReader(content))


def column_names(content: bytes) -> list[str]:
    return read_schema(content).names
