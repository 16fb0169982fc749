"""`--risk` and `--minimize-holdings`, typed and in a TOML file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app
from tests.support.risks import PLAIN, deviation, returns

SAMPLE, NAMES = returns(), list("ABCDEFGH")
COMMON = "--kind returns --k 1..4 --algorithm nsga2 --population 20 --generations 30 --no-cache"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2020-01-31", periods=len(SAMPLE), freq="ME", name="Date")
    pd.DataFrame(SAMPLE, dates, NAMES).to_csv("returns.csv")
    Path("own.py").write_text("from tests.support.risks import deviation\n")
    Path("broken.py").write_text("1 / 0\n")
    Path("cvar.toml").write_text('files = ["returns.csv"]\nrisk = "cvar:80%"\n')
    Path("code.toml").write_text('files = ["returns.csv"]\nrisk = "own.py:deviation"\n')


def run(words):
    return CliRunner().invoke(app, [*words.split(), *COMMON.split()], catch_exceptions=False).output


def test_a_toml_file_names_the_risk_and_every_output_shows_it():
    shown = run("frontier cvar.toml --annualize --out f.json --report f.html")
    assert "CVaR 80%, the mean loss in the worst 10 of 50 periods" in shown
    assert "Return is per year, and CVaR 80% per month" in shown
    document = json.loads(Path("f.json").read_text())
    assert document["risk"] == "cvar:0.8"
    rows = pd.DataFrame(document["portfolios"])
    weights = pd.DataFrame(list(rows["weights"]), columns=NAMES).fillna(0).to_numpy()
    np.testing.assert_allclose(rows["cvar_80"], PLAIN["cvar:80%"](SAMPLE @ weights.T))
    page = Path("f.html").read_text("utf-8")
    assert "CVaR 80% per month" in page
    assert not any(words in page for words in ("Price of limits", "Lower bound", "is proven"))


def test_a_function_in_a_file_is_the_risk_beside_the_holdings():
    shown = run("frontier returns.csv --risk own.py:deviation --minimize-holdings --out f.csv")
    table = pd.read_csv("f.csv")
    assert list(table)[3:6] == ["holdings", "risk", "A"]
    np.testing.assert_allclose(table["risk"], PLAIN[deviation](SAMPLE @ table[NAMES].T.to_numpy()))
    assert "Held at most" in shown
    assert f"{table['risk'][table['holdings'] == 1].min():.5g}" in shown


def test_a_sweep_takes_the_risk():
    shown = run("sweep cvar.toml --vary min-weight=1%,9% --out r.json --report r.html")
    assert "measured from a CVaR 80% of" in shown
    document = json.loads(Path("r.json").read_text())
    assert list(document["reference"]) == ["cvar_80", "expected_return"]
    assert f"{document['runs'][0]['least_risk']:.4%}" in shown
    assert "Least CVaR 80%" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("returns.csv --risk own.py", "Write FILE.py:NAME"),
        ("returns.csv --risk own.py:deviaton", "deviation"),
        ("returns.csv --risk absent.py:f", "not a file"),
        ("returns.csv --risk broken.py:f", "ZeroDivisionError"),
        ("returns.csv --risk cvar --bound", "Drop --bound"),
        ("code.toml", "only --risk may run"),
    ],
)
def test_a_bad_risk_is_refused(words, message):
    with pytest.raises(jm.InputError, match=message):
        run(f"frontier {words}")
