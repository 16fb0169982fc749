import json
import re
import shlex
import signal
import subprocess
import sys
import warnings
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.backtests import walking
from jaxmoea.cli.app import app
from jaxmoea.cli.backtest_options import IDLE
from jaxmoea.market.estimation import FILLED
from jaxmoea.portfolio.risks.names import named
from jaxmoea.report.backtest_terminal import backtest_table
from jaxmoea.report.terminal import print_table
from jaxmoea.report.units import Units
from tests.support import backtests
from tests.support.sweeps import files

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
WALK = "p.csv --train 30 --every 20 --effort 0.1"
KINDS = "weights", "returns", "rebalances"
KILLED = """
import os, sys
from jaxmoea.backtests.store import BacktestStore
from jaxmoea.cli import main

add, kill = BacktestStore.add, int(sys.argv.pop())
BacktestStore.add = lambda *given: (add(*given), os.kill(os.getpid(), kill))
main()
"""


@pytest.fixture(autouse=True)
def prices(in_scratch):
    (table := backtests.prices()).to_csv("p.csv")
    return table


def invoke(line):
    result = CliRunner().invoke(app, ["backtest", *shlex.split(line)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def every_output(suffix):
    return f"--out summary{suffix} " + " ".join(f"--out-{kind} {kind}{suffix}" for kind in KINDS)


def line_of(name, shown):
    return next(line for line in shown.splitlines() if line.strip().startswith(name))


@pytest.fixture
def planned(monkeypatch):
    """What the command would run, and the notices that it gave until then."""

    def stop(plan, *_):
        raise InterruptedError(plan)

    def planned(line):
        with (
            warnings.catch_warnings(record=True, action="always") as notices,
            pytest.raises(InterruptedError) as stopped,
        ):
            invoke(line)
        return stopped.value.args[0], " ".join(str(notice.message) for notice in notices)

    monkeypatch.setattr("jaxmoea.cli.backtest.run_plan", stop)
    return planned


def test_the_files_and_the_table_agree_with_a_plain_replay(prices):
    shown = invoke(f"{WALK} --vary k=1..2,1..3 --cost 0.5% --risk-free 0.1% {every_output('.csv')}")
    summary = pd.read_csv("summary.csv")
    assert summary["strategy"].tolist() == ["problem"] * 2 + ["convex optimum", "equal weights"]
    for most, row in (2, summary.iloc[0]), (3, summary.iloc[1]):
        tables = (
            pd.read_csv(f"{kind}.csv", index_col="period", parse_dates=True) for kind in KINDS
        )
        weights, returns, rebalances = (own[own["k"] == f"(1, {most})"] for own in tables)
        weights = weights[prices.columns]
        assert weights.index.tolist() == rebalances.index.tolist() == [*prices.index[[31, 51]]]
        best = backtests.least_variance(
            backtests.windows(prices, weights.index)[1].cov().to_numpy(), most
        )
        assert weights.iloc[1].to_numpy() == pytest.approx(best, abs=1e-6)
        gains, before = backtests.replay(prices, weights, 0.005)
        assert returns["return"].to_numpy() == pytest.approx(gains, abs=1e-12)
        turnover = abs(weights - before).sum(axis=1)
        assert rebalances["turnover"].tolist() == pytest.approx(turnover.tolist())

        volatility = gains.std(ddof=1) * 52**0.5
        assert row["sharpe"] == pytest.approx(52 * (gains.mean() - 0.001) / volatility)
        assert " ".join(line_of(f"1..{most}", shown).split()) == (
            f"1..{most} {np.prod(1 + gains) ** (52 / 40) - 1:.1%} {volatility:.1%} "
            f"({row['predicted_volatility']:.1%}) {row['sharpe']:.2f} ({row['sharpe_low']:z.1f}, "
            f"{row['sharpe_high']:z.1f}) {row['max_drawdown']:.1%} {turnover.iat[1]:.0%} "
            f"{0.005 * turnover.sum() * 52 / 40:.2%} {most}.0 0/2"
        )
    words, best = " ".join(shown.split()), 2 + summary["volatility"][:2].argmin()
    for phrase in (
        "per year and after costs, over 40 weeks from 2020-08-07 to 2021-05-07",
        "a rate of 5.2% per year",
        f"By volatility the best cell is k 1..{best},",
        "is flattered",
        "Wrote summary.csv, weights.csv, returns.csv, rebalances.csv.",
    ):
        assert phrase in words


def test_the_command_and_python_share_a_store_and_a_report_has_the_notices(tmp_path, prices):
    (table := backtests.with_gaps(prices)).to_csv("p.csv")
    with warnings.catch_warnings(record=True, action="always") as caught:
        invoke(f"{WALK} --k 1..3 --store s --risk-free 0.1% --report r.html")
    notices, page = " ".join(str(each.message) for each in caught), Path("r.html").read_text()
    for text in notices, page:
        assert FILLED not in text
        assert "Assets enter once they have a window of history: S1" in text
    for phrase in "Read p.csv", "in a year 0.1% is 5.2%", "5.20% per year":
        assert phrase in page
    before = files(tmp_path)
    problem = jm.Problem(jm.read_market("p.csv", gaps="keep"), (1, 3))
    test = jm.backtest(problem, train=30, every=20, store="s", effort=0.1)
    assert files(tmp_path) == before
    assert test.returns().index[-1] == table.index[-1]


def test_every_format_keeps_text_dates_and_axes_of_mixed_types(prices):
    names = ["=1+1", "period", "k", "[red]", *prices.columns[4:]]
    prices.set_axis(names, axis=1).to_csv("p.csv")
    outputs = " ".join(map(every_output, (".csv", ".json", ".xlsx", ".parquet")))
    invoke(f"p.csv --every 40 --effort 0.1 --vary k=2,1..3 --vary train=30,7m {outputs}")
    keys, assets = ["strategy", "k", "train", "period"], ["period (asset)", "k (asset)", *names[3:]]
    text = pd.read_csv("weights.csv")
    assert list(text) == [*keys, "'=1+1", *assets]
    assert text["train"].tolist() == ["30", "7 months"] * 4

    heading, first, *_ = openpyxl.load_workbook("weights.xlsx").active.rows
    assert [(cell.value, cell.data_type) for cell in heading[4:6]] == [
        ("=1+1", "s"),
        ("period (asset)", "s"),
    ]
    assert [cell.value for cell in first[:4]] == ["problem", 2, 30, datetime(2020, 8, 7)]

    typed = pd.read_parquet("weights.parquet")
    assert typed.iloc[2, :5].tolist() == ["problem", 3, 1, "30", date(2020, 8, 7)]
    assert typed.iloc[:, 5:].to_numpy() == pytest.approx(text.iloc[:, 4:].to_numpy())
    assert pd.read_parquet("summary.parquet")["k"].isna().tolist() == [False] * 4 + [True] * 4

    read = {kind: json.loads(Path(f"{kind}.json").read_text()) for kind in ("summary", *KINDS)}
    assert read["weights"]["assets"] == names
    row = read["weights"]["portfolios"][2]
    assert [row[key] for key in keys] == ["problem", [1, 3], 30, "2020-08-07"]
    weights = [row["weights"].get(name, 0) for name in names]
    assert weights == pytest.approx(text.iloc[2, 4:].tolist())
    assert (read["summary"]["per"], len(read["summary"]["summary"])) == ("per year", 8)
    assert len(read["returns"]["returns"]) == len(pd.read_csv("returns.csv"))


@pytest.mark.parametrize("kill", [signal.SIGKILL, signal.SIGINT], ids=lambda kill: kill.name)
def test_a_killed_backtest_goes_on_and_writes_the_same_files(kill, monkeypatch):
    line = f"{WALK} --vary k=1..2,1..3 {every_output('.csv')} --out summary.xlsx"
    invoke(line)
    whole = {path: path.read_bytes() for path in Path().glob("[swr]*.*")}
    for path in whole:
        path.unlink()
    words = [sys.executable, "-c", KILLED, "backtest", *line.split(), "--store=kept", str(kill)]
    ended = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert ended.returncode == (130 if kill == signal.SIGINT else -kill), ended.stderr
    assert not any(path.exists() for path in whole)

    made, decide = [], walking.decide
    monkeypatch.setattr(walking, "decide", lambda *given: made.append(1) or decide(*given))
    invoke(f"{line} --store kept")
    assert 0 < len(made) < 8
    assert {path: path.read_bytes() for path in whole} == whole
    assert len(whole) == 5


def test_a_turnover_limit_needs_no_holdings_to_start_from():
    invoke(f"{WALK} --k 1..3 --max-turnover 10% --out-rebalances r.csv")
    own = pd.read_csv("r.csv").query("strategy == 'problem'")
    assert own["turnover"].tolist() == pytest.approx([1, 0.1])
    assert not own["flagged"].any()


def test_rules_that_never_hold_exit_with_their_reason_and_lose_nothing(prices):
    backtests.with_gaps(prices).to_csv("p.csv")
    with pytest.raises(jm.InfeasibleError, match=r"No rebalance found .* 2 × 30% = 60%"):
        invoke(f"{WALK} --k 2 --max-weight 30% --out s.csv")
    assert pd.read_csv("s.csv")["status"].tolist() == ["infeasible", "ok", "ok"]


def test_the_convex_baseline_can_be_left_out():
    invoke(f"{WALK} --k 1..3 --no-convex --out-returns r.csv")
    assert pd.read_csv("r.csv")["strategy"].unique().tolist() == ["problem", "equal weights"]


def test_one_infeasible_cell_is_shown_and_is_no_error():
    shown = invoke(f"{WALK} --max-weight 40% --vary k=2,3")
    assert line_of("2 ", shown).split() == ["2", "infeasible", "2/2"]
    assert "At a flagged rebalance" in shown


def test_a_minimum_that_buys_nothing_gets_a_notice():
    Path("b.csv").write_text("asset,min\n" + "".join(f"S{n},2%\n" for n in range(8)))
    with pytest.warns(jm.Notice, match="No portfolio of the backtest holds"):
        invoke(f"{WALK} --k 1..2 --bounds b.csv")


@pytest.mark.parametrize("risk", ["tracking", "semivariance", "cvar"])
def test_the_widest_tables_fit_100_columns_with_their_figures_whole(risk, capsys):
    axes, own = ["group_max:[red]\x1b[2J" + "x" * 40, "k"], named(risk)
    row = {"strategy": "problem", axes[0]: 0.3, "k": (10, 100), "turnover": 1.88, "costs": 0.0123}
    row |= {"return": -0.123, "sharpe": -0.55, "sharpe_low": -1.2, "sharpe_high": -0.1}
    row |= {"max_drawdown": 0.456, "holdings": 10, "flagged": 12, "rebalances": 40}
    for name, value in ("volatility", 0.25), ("tracking_error", 0.15), (own.name, 0.04):
        row |= {name: value, f"predicted_{name}": value / 4}
    rows = pd.DataFrame([row, row | {"strategy": "convex optimum", "k": None}])
    print_table(backtest_table(rows, axes, Units(4, "quarter", "quarter", own)))
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 100
    assert "\x1b" not in shown
    risks = {"tracking": "(3.8%)", "semivariance": "40.0% (20.0%)", "cvar": "4.0% (1.0%)"}[risk]
    figures = f"-12.3% 25.0% (6.2%) -0.55 (-1.2, -0.1) 15.0% {risks} 45.6% 188% 1.23% 12/40"
    assert " ".join(line_of("30%", shown).split()) == f"30%, 10..100 {figures}"


@pytest.mark.parametrize(
    ("words", "chosen"),
    [
        ("", ["min_variance"]),
        ("--benchmark S0", ["min_risk"]),
        ("--benchmark S0 --risk variance", ["min_variance"]),
        ("--risk cvar --min-variance", ["min_variance"]),
        ("--choose Max-Sharpe --risk-free 0.1%", ["max_sharpe:0.001"]),
        ("--max-sharpe --risk-free 0.1%", ["max_sharpe:0.001"]),
        ("--choose max_sharpe:0 --risk-free 0.1%", ["max_sharpe"]),
        ("--at-risk 3%", ["at_risk:0.0009"]),
        ("--choose at-risk:3% --risk cvar", ["at_risk:0.03"]),
        ("--at-return -1/100 --at-return=-1%", ["at_return:-0.01"]),
        ("--at-volatility 2% --at-volatility 3%", ["at_volatility:0.02", "at_volatility:0.03"]),
        ("--choose min-risk --choose max-sharpe", ["min_risk", "max_sharpe"]),
        ("--vary choose=min-variance,at-risk:3%", ["min_variance", "at_risk:0.0009"]),
    ],
)
def test_the_ways_to_choose(planned, words, chosen):
    (study, cells, *_), _ = planned(f"{WALK} {words}")
    assert [study.walks(cell)["problem"].choose for cell in cells] == chosen


def test_a_rate_is_per_year_only_with_annualize_and_a_notice_says_so(planned):
    line = f"{WALK} --at-volatility 10% --risk-free 1%"
    plan, notices = planned(line)
    assert "per week, so that in a year 10% is 72.1% and 1% is 52.0%" in notices
    assert plan.history.annualized_by == 1
    plan, notices = planned(f"{line} --annualize")
    assert (plan.history.annualized_by, notices) == (52, "")


def test_an_annual_rate_gives_the_summary_of_its_rate_per_period():
    invoke(f"{WALK} --k 1..3 --risk-free 0.1% --out a.csv")
    invoke(f"{WALK} --k 1..3 --risk-free 5.2% --annualize --out b.csv")
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), pd.read_csv("b.csv"), atol=1e-6)


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        ("train=20,30", [20, 30]),
        ("train=20:40:10", [20, 30, 40]),
        ("'train=6m,1y,12 months'", ["6 months", "1 year"]),
        ("every=13,quarterly", [13, "3 months"]),
        ("window=rolling,growing", ["rolling", "growing"]),
        ("shrink=true,false", [True, False]),
        ("max-turnover=none,30%", [None, 0.3]),
    ],
)
def test_the_axes_of_a_backtest(planned, axis, expected):
    line = "p.csv" if "train" in axis else "p.csv --train 30"
    assert planned(f"{line} --vary {axis}")[0].cells == [(value,) for value in expected]


def test_a_study_file_gives_what_the_options_give(planned):
    Path("s.toml").write_text(
        'files = "p.csv"\ntrain = 30\nwindow = "growing"\nfirst = 2020-10-01\nseed = 3\n'
        'effort = 2\nchoose = "max-sharpe"\nrisk-free = "0.1%"\nout-weights = "w.csv"\n'
        '[vary]\nk = [2, [1, 3]]\nevery = [13, "6m"]\n'
    )
    (study, cells, *_), _ = planned("s.toml")
    assert study.settings == {
        **{"choose": "max_sharpe:0.001", "train": 30, "every": None, "window": "growing"},
        **{"shrink": False, "first": "2020-10-02", "estimator": None, "seed": 3, "effort": 2},
    }
    assert cells == [(2, 13), (2, "6 months"), ((1, 3), 13), ((1, 3), "6 months")]


def test_the_demo_has_the_defaults_of_python(planned):
    settings = planned("--demo")[0].study.settings
    assert (settings["train"], settings["every"], settings["seed"]) == (104, 26, 0)


@pytest.mark.parametrize(
    ("gaps", "shape"),
    [("", (71, 8)), ("--gaps drop-periods", (53, 8)), ("--gaps drop-assets", (71, 7))],
)
def test_gaps_are_kept_unless_the_option_says_otherwise(planned, prices, gaps, shape):
    prices.iloc[:18, 1] = np.nan
    prices.to_csv("p.csv")
    plan, notices = planned(f"{WALK} {gaps}")
    assert plan.history.table.shape == shape
    assert bool(notices) == bool(gaps)


def test_files_of_other_calendars_are_told_to_resample(planned, prices):
    prices[["S0", "S1"]].to_csv("friday.csv")
    prices[["S2", "S3"]].shift(3, "D").to_csv("monday.csv")
    prices[["S2", "S3"]].resample("ME").last().to_csv("monthly.csv")
    for other, to in ("monday", "weekly"), ("monthly", "monthly"):
        line = f"friday.csv {other}.csv --train 6"
        with pytest.raises(jm.InputError, match=f"--resample {to}"):
            invoke(line)
        assert planned(f"{line} --resample {to}")[0].history.table.shape[1] == 4
    holiday = {prices.index[9]: prices.index[9] - pd.Timedelta(days=1)}
    prices[["S2", "S3"]].rename(holiday).to_csv("holiday.csv")
    assert "--resample weekly" in planned("friday.csv holiday.csv --train 6")[1]


def test_an_end_applies_to_a_file_with_adjusted_closes(planned, prices):
    prices[["S0", "S1"]].set_axis(["Close", "Adj Close"], axis=1).to_csv("one.csv")
    periods = planned("one.csv --train 6 --end 2020-06")[0].history.periods
    assert periods[-1] == pd.Timestamp("2020-06-26")


@pytest.mark.parametrize("name", IDLE)
def test_an_option_with_no_meaning_is_refused_and_is_not_in_the_help(name):
    option = f"--{name.replace('_', '-')}"
    with pytest.raises(jm.InputError, match=f"{option} is not for a backtest, which"):
        invoke(f"p.csv {option} {'' if name == 'minimize_holdings' else 0}")
    commands = typer.main.get_command(app).commands
    hidden = {own: [p.hidden for p in commands[own].params if p.name == name] for own in commands}
    assert (hidden["backtest"], hidden["sweep"]) == ([True], [False])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary train=20,40", "--train is both given and varied"),
        ("--shrink --vary shrink=true,false", "--shrink is both given and varied"),
        ("--max-trades 0 --vary max-trades=1,2", "--max-trades is both given and varied"),
        ("--choose min-risk --vary choose=max-sharpe", "--choose is both given and varied"),
        ("--max-sharpe --vary choose=min-risk", "--max-sharpe is given, and choose is varied"),
        ("--vary seed=1,2", "cannot vary 'seed'"),
        ("--vary first=2021-01-01", "cannot vary 'first'"),
        ("--choose best", "--choose takes min-variance"),
        ("--choose ,", "--choose takes min-variance"),
        ("--choose at-volatility", "one with its number"),
        ("--choose min-risk:1%", "one with its number"),
        ("--at-volatility high", "--at-volatility takes a number"),
        ("--risk-free some", "--risk-free takes a number"),
        ("--window wide", "rolling"),
        ("--first 2020-02", "the first period that can be held is 2020-08-07"),
        ("--account-cash 1000", "starts in cash by default"),
        ("--demo", "not both"),
        ("--out-returns p.csv", "already an input"),
        ("--out a.csv --out-weights a.csv", "already an input or an output"),
        ("--store a.csv --out a.csv", "already an input or an output"),
        ("--current c.csv --out-weights c.csv", "already an input"),
        ("--out-rebalances a.txt", "must end in .csv"),
        ("--report missing/a.html", "there is no folder"),
        ("--out-returns a.xlsx", "A sheet takes 99 rows, and there are 120"),
    ],
)
def test_bad_options_are_refused_before_any_work(words, message, monkeypatch):
    monkeypatch.setattr("jaxmoea.io.results.tables.SHEET_ROWS", 100)
    monkeypatch.setattr("jaxmoea.cli.backtest.run_plan", pytest.fail)
    with pytest.raises(jm.InputError, match=re.escape(message)):
        invoke(f"{WALK} {words}")


@pytest.mark.parametrize("gaps", ["", "--gaps drop-periods"])
def test_a_mean_and_a_covariance_are_no_history(gaps):
    Path("port.txt").write_text("2\n.01 .2\n.02 .3\n1 2 .5\n")
    with pytest.raises(jm.InputError, match="needs the returns of each period"):
        invoke(f"port.txt {gaps}")
