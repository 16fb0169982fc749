"""`--prove` and `--model`."""

import json
import signal
from pathlib import Path
from types import SimpleNamespace as Options

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli import proof
from jaxmoea.cli.app import app
from jaxmoea.cli.proof import proof_terms
from jaxmoea.errors import notify
from jaxmoea.portfolio.frontier import audited
from jaxmoea.portfolio.proof.terms import Proof, Terms
from jaxmoea.portfolio.single import as_audited
from tests.support.monthly_prices import write_prices

pytestmark = [
    pytest.mark.usefixtures("in_scratch"),
    pytest.mark.filterwarnings("ignore::jaxmoea.Notice"),
]
NAMES = list("ABCDEFGH")
PLAIN = "frontier prices.csv --annualize --k 2 --min-weight 10% --effort 0.2"
ASKED = f"{PLAIN} --min-variance --at-return 15% --prove --out f.csv --answers a.csv"


@pytest.fixture(autouse=True)
def returns(in_scratch):
    return write_prices(NAMES).pct_change().dropna().to_numpy()


def least_variance(returns, target):
    """Per year, of every pair of assets on a fine grid of weights from 10% to 90%."""
    share = np.linspace(0.1, 0.9, 801)[:, None, None]
    one, other = (returns.T[each] for each in np.triu_indices(len(NAMES), 1))
    mixed = share * one + (1 - share) * other
    return 12 * mixed.var(-1, ddof=1)[12 * mixed.mean(-1) >= target - 1e-12].min()


@pytest.fixture
def stand_in(monkeypatch):
    """A prover that gives a gap of 0, or of 25% with no time. It does `acts` in turn meanwhile."""
    calls, acts = [], []

    def prove(found, gap, seconds, *, progress, device):
        calls.append((type(found).__name__, gap, seconds))
        if acts:
            acts.pop(0)()
        front = found if isinstance(found, jm.Frontier) else jm.Frontier(*as_audited(found))
        kept = audited(front).select(slice(3))
        gaps = np.full(len(kept.risk), 0.0 if seconds else 0.25)
        proven = jm.Frontier(front.problem, kept, Proof(kept.risk / (1 + gaps), gaps))
        return proven if isinstance(found, jm.Frontier) else proven.portfolio(0)

    monkeypatch.setattr(jm, "prove", prove, raising=False)
    return calls, acts


def terms_of(prove=True, gap=None, seconds=None):
    return proof_terms(Options(prove=prove, prove_gap=gap, prove_seconds=seconds))


def test_the_options_give_the_terms():
    assert terms_of(prove=False) is None
    assert terms_of() == Terms(1e-4, 60)
    assert terms_of(gap="0.5%", seconds=2.5) == Terms(0.005, 2.5)
    assert terms_of(gap="0", seconds=0) == Terms(0, 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"prove": False, "gap": "1%"}, "--prove-gap is a limit for --prove. Add that"),
        ({"prove": False, "seconds": 0}, "--prove-seconds is a limit for --prove. Add that"),
        ({"gap": "1"}, "--prove-gap 1 is not a gap .* such as 0.01% or 1%"),
        ({"gap": "-1%"}, "--prove-gap -1% is not a gap"),
        ({"gap": "tight"}, "--prove-gap takes a number"),
        ({"seconds": -1}, "--prove-seconds must be a number from 0"),
        ({"seconds": float("nan")}, "--prove-seconds must be a number from 0"),
    ],
)
def test_bad_terms_are_refused(given, message):
    with pytest.raises(jm.InputError, match=message):
        terms_of(**given)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--prove --risk cvar", "Only variance and tracking error can be proven"),
        ("--prove-seconds 5", "Add that, or drop it"),
        ("--model m.txt", "must end in .lp"),
        ("--model m.lp --at-return 1% --at-return 2%", "at one return, and --at-return gives 2"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(run, words, message, compilations):
    with pytest.raises(jm.InputError, match=message):
        run(f"{PLAIN} --min-variance {words}")
    assert compilations == []
    assert [path.name for path in Path().iterdir()] == ["prices.csv"]


def test_a_poor_search_is_bettered_and_proven_in_files_and_terminal(run, returns):
    poor = ASKED.replace("--effort 0.2", "--algorithm nsga2 --population 20 --generations 2")
    with pytest.warns(jm.Notice, match="The frontier: The proof bettered"):
        shown = run(f"{poor} --max-sharpe")
    front, answers = pd.read_csv("f.csv"), pd.read_csv("a.csv")
    for table in front, answers:
        assert list(table)[-10:] == ["lower_bound", "gap", *NAMES]
        least = np.array([least_variance(returns, gain) for gain in table["expected_return"]])
        assert (table["lower_bound"] <= least * (1 + 1e-9)).all()
        assert (table["variance"] <= least * 1.0001).all()
        np.testing.assert_allclose(
            table["gap"], table["variance"] / table["lower_bound"] - 1, 0, 1e-9
        )
    told = shown.partition("Least variance:")[2]
    assert told.count("It is proven optimal") == 3
    assert f"What is proven\n  Of {len(front)} portfolios: {len(front)} proven optimal." in shown
    assert "--prove narrows" not in shown


def test_one_budget_serves_all_and_the_outputs_have_what_was_proven(run, stand_in, monkeypatch):
    (calls, acts), clock = stand_in, Options(now=0)
    monkeypatch.setattr(proof, "time", Options(perf_counter=lambda: clock.now))
    # The first answer compiles for long, and the second takes 1 s of its 10.
    acts += [lambda now=now: setattr(clock, "now", now) for now in (100, 101)]
    acts.append(lambda: notify("It was bettered."))
    Path("s.toml").write_text('prove-gap = "1%"\nprove-seconds = 40')
    with pytest.warns(jm.Notice, match="^The frontier: It was bettered.$"):
        shown = run(f"{ASKED} s.toml --report r.html --no-bound")
    assert calls == [("Portfolio", 0.01, 10), ("Portfolio", 0.01, 10), ("Frontier", 0.01, 29)]
    assert len(pd.read_csv("f.csv")) == 3
    for text in shown, Path("r.html").read_text("utf-8"):
        assert "Of 3 portfolios: 3 proven optimal." in text
        assert "price of the limits" not in text


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def press_ctrl_c_within_the_tree():
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c()


@pytest.mark.parametrize(
    ("press", "gaps"), [(press_ctrl_c, [0.25, 0.25]), (press_ctrl_c_within_the_tree, [0, 0.25])]
)
def test_ctrl_c_ends_the_proof_and_all_is_written(stand_in, press, gaps):
    (calls, acts), before = stand_in, signal.signal(signal.SIGINT, own := lambda *_: None)
    acts.append(press)
    try:
        with pytest.warns(jm.Notice, match="Ctrl-C ended the proof"):
            done = CliRunner().invoke(app, f"{ASKED} --no-cache".split(), catch_exceptions=False)
    finally:
        assert signal.signal(signal.SIGINT, before) is own
    assert (done.exit_code, "Wrote f.csv, a.csv." in done.stdout) == (130, True)
    assert not any(seconds for *_, seconds in calls[1:])
    assert pd.read_csv("a.csv")["gap"].tolist() == gaps
    assert pd.read_csv("f.csv")["gap"].tolist() == [0.25] * 3


def test_a_proof_that_fails_costs_no_output(run, stand_in):
    def fail():
        raise jm.InputError("The bound could not be traced.")

    stand_in[1].extend([dict, dict, fail])
    with pytest.raises(jm.InputError, match=r"could not be traced. .* written without a proof"):
        run(ASKED)
    assert "gap" in pd.read_csv("a.csv")
    assert "gap" not in pd.read_csv("f.csv")


def test_beside_a_benchmark_each_answer_is_proven_in_the_risk_it_is_about(run, stand_in):
    asked = "--min-variance --min-risk --prove --prove-seconds 0 --answers a.json"
    shown = run(f"{PLAIN} --benchmark H {asked}")
    document = json.loads(Path("a.json").read_text())
    assert document["risk"] == "tracking"
    for row, risk in zip(document["portfolios"], ["variance", "tracking_variance"], strict=True):
        assert row["proven_risk"] == risk
        assert row["lower_bound"] == pytest.approx(row[risk] / 1.25)
        assert row["tracking_variance"] == pytest.approx(row["tracking_error"] ** 2)
    total, relative = shown.split("Least variance: ")[1].split("Least risk: ")
    assert "can have volatility below" in total
    assert "can have tracking error below" in relative
    assert ("Price" in total, "Price" in relative) == (False, True)


@pytest.mark.parametrize(("words", "target"), [("", None), ("--at-return 15% --max-sharpe", 0.15)])
def test_a_model_is_written_at_the_one_return_before_the_search(run, monkeypatch, words, target):
    def stop(problem, *_, **__):
        raise InterruptedError(problem)

    for name in "solve", "max_sharpe":
        monkeypatch.setattr(jm, name, stop, raising=False)
    with pytest.raises(InterruptedError) as stopped:
        run(f"{PLAIN} {words} --model m.lp --model m.mps")
    for end in ".lp", ".mps":
        jm.write_model(stopped.value.args[0], f"own{end}", target)
        assert Path(f"m{end}").read_bytes() == Path(f"own{end}").read_bytes()
