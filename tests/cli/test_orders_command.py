"""From a positions file to orders, and the other outputs of a mandate. All share one shape."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.io.results.frontiers import TABLE_SUFFIXES, write_answers
from tests.support.monthly_prices import write_prices

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
NAMES = ["=1+1", "0700", "[red]", "cash", "A5", "A6", "A7", "Index"]
RULES = (
    "prices.csv --annualize --k 1..5 --short 10%:20% --cash 0:5% --benchmark Index "
    "--account positions.csv --max-turnover 120% --cost 0.1% --effort 0.2"
)


@pytest.fixture(autouse=True)
def files(in_scratch):
    write_prices(NAMES)
    Path("positions.csv").write_text("Symbol,Quantity\n=1+1,900\n0700,500\n[red],100\nUSD,1000\n")


def table_in(path):
    """JSON's rows, with their weights as columns."""
    if path.endswith(".json"):
        document = json.loads(Path(path).read_text())
        rows = document.get("orders") or document["portfolios"]
        weights = pd.DataFrame([row.pop("weights", {}) for row in rows])
        weights = weights.reindex(columns=document.get("assets", [])).fillna(0)
        return pd.concat([pd.DataFrame(rows), weights], axis=1)
    if path.endswith(".parquet"):
        return pd.read_parquet(path)
    read = pd.read_csv if path.endswith(".csv") else partial(pd.read_excel, engine="openpyxl")
    return read(path, dtype={"asset": str})


def test_orders_and_frontiers_are_the_same_in_every_format(run):
    outputs = " ".join(f"--orders o{end} --out f{end}" for end in TABLE_SUFFIXES)
    shown = run(f"frontier {RULES} --min-risk --bound {outputs}")
    orders, cash = table_in("o.parquet"), json.loads(Path("o.json").read_text())["cash"]
    assert list(orders) == ["asset", "held", "target", "trade", "price", "value", "cost"]
    assert orders["asset"].tolist()[:3] == NAMES[:3]
    assert orders["trade"].min() < 0
    assert cash == pytest.approx(1000 - orders["value"].sum() - orders["cost"].sum())
    front = table_in("f.parquet")
    assert front.iloc[:, -8:].to_numpy().min() < 0
    for end in TABLE_SUFFIXES:
        own = table_in(f"o{end}")
        assert own["asset"].tolist()[:2] == ["'=1+1" if end == ".csv" else "=1+1", "0700"]
        assert own["trade"].dtype == np.int64
        np.testing.assert_allclose(own.iloc[:, 1:], orders.iloc[:, 1:], rtol=1e-12)
        np.testing.assert_allclose(table_in(f"f{end}"), front, rtol=1e-12, atol=1e-15)
    told = "active return", "tracking error", "information ratio", "turnover", "cost 0.", "Cash "
    told += "Price of limits in tracking variance", "Tracking variance added"
    for phrase in *told, f"Cash left: {cash:,.2f}":
        assert phrase in shown
    assert any(line.split()[:2] == ["=1+1", "900"] for line in shown.splitlines())


def test_the_other_outputs_survive_orders_that_cannot_be_made(run):
    Path("o.csv").write_text("old")
    outputs = "--orders o.csv --out f.csv --answers a.csv --report r.html"
    with pytest.raises(jm.InfeasibleError, match=r"No orders were written.* o\.csv is from before"):
        run(f"frontier {RULES} --hold A5 --lot-size 100000 --min-risk {outputs}")
    assert all(Path(name).exists() for name in ("f.csv", "a.csv", "r.html"))
    assert Path("o.csv").read_text() == "old"


def test_a_sweep_of_turnover_and_cost_is_written_in_every_format(run):
    rules = RULES.replace("--max-turnover 120% --cost 0.1%", "--vary max-turnover=0,120%")
    run(f"sweep {rules} --vary cost=0.1% " + " ".join(f"--out r{end}" for end in TABLE_SUFFIXES))
    assert pd.read_parquet("r.parquet")["max_turnover"].tolist() == [0, 1.2]
    assert json.loads(Path("r.json").read_text())["runs"][1]["status"] == "ok"


@pytest.mark.parametrize("end", TABLE_SUFFIXES)
def test_an_information_ratio_may_be_missing(end):
    market = jm.random_market(2)
    weights = pd.Series([0.5, 0.5], market.names)
    problem = jm.Problem(market, benchmark=weights)
    same = jm.Portfolio(weights, weights @ market.mean, 0.01, 0.1, 2, _problem=problem)
    write_answers({"Same": same}, f"a{end}")
    table = table_in(f"a{end}")
    assert table["information_ratio"].isna().all()
    assert table["tracking_error"].tolist() == [0]
