"""A market as a Parquet file, and back. docs/formats.md describes the columns."""

import base64
import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jaxmoea.errors import Notes
from jaxmoea.market.market import Market, amended, data_of, moments
from jaxmoea.storage.parquet import read_parquet, to_parquet


def encode_market(market: Market, with_returns: bool) -> bytes:
    mean, covariance = moments(market)
    rows = pa.FixedSizeListArray.from_arrays(covariance.ravel(), len(mean))
    columns = {"name": market.names, "mean": mean, "covariance": rows}
    about = asdict(data_of(market).notes) | {"periods_per_year": market.periods_per_year}
    if with_returns:
        sample = data_of(market).sample
        columns["returns"] = pa.FixedSizeListArray.from_arrays(sample.T.ravel(), len(sample))
        about["annualized_by"] = data_of(market).annualized_by
    return to_parquet(pa.table(columns, metadata={"jaxmoea": json.dumps(about)}))


def decode_market(content: bytes) -> Market:
    table = read_parquet(content)

    def matrix(name: str) -> np.ndarray:
        return table[name].combine_chunks().flatten().to_numpy().reshape(len(table), -1)

    market = Market(table["mean"].to_numpy(), matrix("covariance"), table["name"].to_pylist())
    about = json.loads((table.schema.metadata or {}).get(b"jaxmoea", "{}"))  # older files have none
    notes = Notes(about.get("facts", []), about.get("notices", []))
    market = amended(market, notes=notes, periods_per_year=about.get("periods_per_year"))
    if "returns" in table.column_names:
        history = pd.DataFrame(matrix("returns").T, columns=list(market.names))
        market = amended(market, history=history, annualized_by=about["annualized_by"])
    return market


def has_its_notes(market_file: bytes) -> bool:
    """Whether the two copies of the notes that Parquet keeps agree. No fingerprint covers them."""
    outer = pq.read_metadata(pa.BufferReader(market_file)).metadata
    schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(outer[b"ARROW:schema"])))
    return outer.get(b"jaxmoea") == (schema.metadata or {}).get(b"jaxmoea")
