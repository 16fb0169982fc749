"""Stores and checkpoints of factor markets."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.market import data_of
from jaxmoea.sweeps import manifest
from tests.support.cases import factor_model
from tests.support.sweeps import NSGA2, PROBLEM, files, sweep

MEAN, B, F, D = MODEL = factor_model()
MARKET = jm.Market.from_factors(*MODEL)


def swept(market, folder):
    return sweep(jm.Problem(market, 3), grid={"k": [2, 3]}, store=folder)


def format_of(folder):
    return json.loads((folder / "manifest.json").read_text())["format"]


def test_a_store_keeps_the_model_in_a_format_that_older_versions_refuse(tmp_path, monkeypatch):
    table = swept(MARKET, tmp_path).table
    runs = jm.load_runs(tmp_path)
    assert runs.table.equals(table)
    market = runs.front(k=3, seed=0).problem.market
    assert data_of(market).fingerprint() == data_of(MARKET).fingerprint()
    columns = pd.read_parquet(tmp_path / "markets").columns
    assert list(columns) == ["name", "mean", "loadings", "specific_variance"]
    assert format_of(tmp_path) == 3
    monkeypatch.setattr(manifest, "FORMAT", 2)
    with pytest.raises(jm.InputError, match=r"newer jaxmoea\. Upgrade"):
        jm.load_runs(tmp_path)


def test_a_store_takes_the_new_format_only_once_it_needs_it(tmp_path):
    sweep({"dense": PROBLEM}, store=tmp_path)
    assert format_of(tmp_path) == 1
    sweep({"factors": jm.Problem(MARKET, 3)}, store=tmp_path)
    assert format_of(tmp_path) == 3


def test_only_a_model_that_differs_by_rounding_is_the_same(tmp_path):
    swept(MARKET, tmp_path)
    before = files(tmp_path)
    swept(jm.Market.from_factors(MEAN, B, np.nextafter(F, 1), D), tmp_path)
    for other in (
        jm.Market.from_factors(MEAN, B, F, 2 * D),
        jm.Market.from_factors(MEAN, B[:, :2], F[:2, :2], D),
        jm.Market(MEAN, MARKET.covariance),
    ):
        with pytest.raises(jm.InputError, match="the market has other"):
            swept(other, tmp_path)
    assert files(tmp_path) == before


def test_a_checkpoint_knows_its_model(tmp_path):
    def solved(market):
        return jm.solve(jm.Problem(market, 3), NSGA2, checkpoint=tmp_path / "run.npz")

    assert solved(MARKET).weights.equals(solved(jm.Market.from_factors(*MODEL)).weights)
    with pytest.raises(jm.InputError, match="the market has other"):
        solved(jm.Market.from_factors(MEAN, B, 2 * F, D))
