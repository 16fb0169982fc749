"""A market as a Parquet file, and back. docs/formats.md describes the columns."""

import base64
import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jaxmoea.errors import Notes
from jaxmoea.market.covariances import FactorCovariance
from jaxmoea.market.market import Market, amended, data_of
from jaxmoea.storage.parquet import read_parquet, to_parquet


def encode_market(market: Market, with_returns: bool) -> bytes:
    data = data_of(market)
    columns = {"name": data.names, "mean": data.mean}
    about = asdict(data.notes) | {"periods_per_year": data.periods_per_year}
    if isinstance(data.covariance, FactorCovariance):
        columns["loadings"] = _rows(data.covariance.loadings)
        columns["specific_variance"] = data.covariance.specific_variance
        about["factor_covariance"] = data.covariance.factor_covariance.tolist()
    else:
        columns["covariance"] = _rows(data.covariance.matrix())
    if with_returns:
        columns["returns"] = _rows(data.sample.T)
        about["annualized_by"] = data.annualized_by
    return to_parquet(pa.table(columns, metadata={"jaxmoea": json.dumps(about)}))


def _rows(matrix: np.ndarray) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(matrix.ravel(), matrix.shape[1])


def decode_market(content: bytes) -> Market:
    table = read_parquet(content)

    def matrix(name: str) -> np.ndarray:
        return table[name].combine_chunks().flatten().to_numpy().reshape(len(table), -1)

    about = json.loads((table.schema.metadata or {}).get(b"jaxmoea", "{}"))  # older files have none
    mean, names = table["mean"].to_numpy(), table["name"].to_pylist()
    if "loadings" in table.column_names:
        factors, specific = about["factor_covariance"], table["specific_variance"].to_numpy()
        market = Market.from_factors(mean, matrix("loadings"), factors, specific, names)
    else:
        market = Market(mean, matrix("covariance"), names)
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
