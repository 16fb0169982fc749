"""A proven sweep in the terminal, in its report, in files and in statistics."""

import json
import re
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app
from tests.support.sweeps import sweep

SMALL = "--demo --algorithm nsga2 --population 20 --generations 30 --no-cache --vary k=3,4"

pytestmark = pytest.mark.filterwarnings("ignore:Gaps above")


@pytest.fixture
def command(tmp_path, monkeypatch):
    def command(line):
        words = f"sweep {SMALL} {line}".split()
        return " ".join(CliRunner().invoke(app, words, catch_exceptions=False).stdout.split())

    monkeypatch.chdir(tmp_path)
    return command


def text_of(page):
    (section,) = re.findall(r'<section id="proofs">(.*?)</section>', page.read_text(), re.DOTALL)
    return " ".join(re.sub("<.*?>", " ", section).split())


def test_the_command_and_the_report_say_what_is_proven(command, fake_prover):
    fake_prover.gaps = lambda count: np.r_[0.012301, np.zeros(count - 1)]
    printed = command("--prove --prove-seconds 7 --out runs.csv --report runs.html")
    assert {call.terms.seconds for call in fake_prover.calls} == {7}
    table = pd.read_csv("runs.csv")
    assert table[["portfolios", "worst_gap"]].to_numpy().tolist() == [[20, 0.012301]] * 2
    for text in printed, text_of(Path("runs.html")):
        assert "Proven optimal: 38 of 40 portfolios, in 2 runs." in text
        assert "Every one is proven within 1.24% of the least variance." in text
        assert "3 95.0% optimal 1.24% 4 95.0% optimal 1.24%" in text
        assert "not what the constraints cost" in text


def test_a_study_file_asks_for_proofs(command, fake_prover):
    Path("study.toml").write_text('prove = true\nprove-gap = "0.5%"\nprove-seconds = 3')
    assert "Proven optimal: 0 of 40" in command("study.toml")
    assert {(call.terms.gap, call.terms.seconds) for call in fake_prover.calls} == {(0.005, 3)}


def test_runs_with_no_proof_are_told_of(command, fake_prover):
    assert "roven" not in command("--store runs --report runs.html")
    assert 'id="proofs"' not in Path("runs.html").read_text()
    command("--store runs --prove")
    with pytest.warns(jm.Notice, match="no proof for 1 of 3"):
        printed = command("--store runs --vary k=5")
    assert "4 0.0% 25.00% 25.00% 5 no proof" in printed
    assert "That leaves out 1 run with no proof." in printed


def test_infinite_gaps_are_shown_and_saved(tmp_path, fake_prover):
    fake_prover.gaps = lambda count: np.full(count, np.inf)
    runs = sweep(prove=True)
    runs.report(tmp_path / "runs.html")
    assert "no lower bound above 0" in text_of(tmp_path / "runs.html")
    assert "2 1% 0.0% infinite infinite" in text_of(tmp_path / "runs.html")
    assert "or infinite" in " ".join(
        runs.plot_heat_map(value="worst_gap").axes[0].get_title("left").split()
    )
    for suffix in "csv", "parquet", "xlsx", "json":
        runs.save(tmp_path / f"runs.{suffix}")
    assert pd.read_csv(tmp_path / "runs.csv")["median_gap"][0] == np.inf
    first = json.loads((tmp_path / "runs.json").read_text())["runs"][0]
    assert (first["worst_gap"], first["optimal_share"]) == (None, 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", ["mann-whitney", "wilcoxon"])
def test_statistics_know_which_way_is_better_and_rank_infinite_gaps(test):
    gaps = np.array([[np.inf, *np.arange(8.0)], [np.inf, np.inf, *np.arange(20.0, 41, 3)]])
    table = pd.DataFrame(zip("a" * 9 + "b" * 9, cycle(range(9))), columns=["algorithm", "seed"])
    table = table.assign(worst_gap=gaps.ravel(), median_gap=np.inf, optimal_share=gaps.ravel())
    found = {name: jm.analysis.compare(table, name, test=test) for name in table.columns[2:]}
    assert [each["verdict"][0] for each in found.values()] == ["+", "~", "-"]
    x, y = np.minimum(gaps, 1e9)
    wanted = stats.wilcoxon(x[1:], y[1:]) if test == "wilcoxon" else stats.mannwhitneyu(x, y)
    assert found["worst_gap"]["p"][0] == pytest.approx(wanted.pvalue)


@pytest.mark.filterwarnings("error")
def test_a_description_says_why_it_has_no_interval():
    table = pd.DataFrame({"algorithm": list("aabb"), "worst_gap": [1, np.inf, 1, 3]})
    with pytest.warns(jm.Notice, match="worst_gap is infinite in some runs"):
        found = jm.analysis.describe(table, "worst_gap", "algorithm")
    assert found["mean"].tolist() == [np.inf, 2]
    assert found["low"].isna().tolist() == [True, False]
