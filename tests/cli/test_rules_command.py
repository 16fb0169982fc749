"""The options and the TOML keys of a mandate's rules. Nothing here is solved."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.spec import problem_spec
from tests.support.monthly_prices import write_prices

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
NAMES = [f"A{n}" for n in range(1, 9)]
BETAS = dict(zip(NAMES, np.linspace(0.5, 1.9, 8).round(1).tolist(), strict=True))
FILES = {
    "sectors.csv": "asset,sector\nA1,Tech\nA2,Tech\nA3,Other\nA4,Other\n",
    "countries.csv": "asset,country\nA1,US\nA3,US\nA2,Other\nA5,Other\n",
    "betas.csv": pd.Series(BETAS, name="Beta").rename_axis("asset").to_csv(),
    "weights.csv": "asset,weight\nA1,60%\nA2,40%\n",
    "costs.csv": "asset,cost\nA1,0.1%\nA2,0.2%\n",
    "lots.csv": "asset,lot size\nA1,100\n",
    "positions.csv": "Symbol,Quantity\nA1,100\nA2,50\nCash,1000\n",
    "means.csv": "asset,mean\n" + "".join(f"A{n},{n}%\n" for n in range(1, 9)),
    "matrix.csv": pd.DataFrame(0.04 * np.eye(8), NAMES, NAMES).to_csv(),
    "loadings.csv": "asset,mean,Index,specific variance\nX,1%,1.5,0.003\nY,0.5%,0.5,0.001\n",
    "factors.csv": ",Index\nIndex,0.002\n",
}


@pytest.fixture(autouse=True)
def prices(in_scratch):
    table = write_prices(NAMES)
    for name, text in FILES.items():
        Path(name).write_text(text)
    return table


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("--concentration 20%:60%", {"concentration": (0.2, 0.6)}),
        ("--cash 2%", {"cash": 0.02}),
        ("--cash 0:5% --cash-return 0.1%", {"cash": (0, 0.05), "cash_return": 0.001}),
        ("--short 5%:130%", {"short": jm.Short(0.05, 1.3)}),
        ("--benchmark A8", {"benchmark": "A8", "risk": "tracking"}),
        ("--benchmark weights.csv --risk variance", {"benchmark": {"A1": 0.6, "A2": 0.4}}),
        (
            "--current weights.csv --max-turnover 120% --max-trades 3 --min-trade 1%",
            {"current": {"A1": 0.6, "A2": 0.4}, "max_turnover": 1.2}
            | {"max_trades": 3, "min_trade": 0.01},
        ),
        ("--cost 0.1% --horizon 6", {"cost": 0.001, "horizon": 6}),
        ("--cost costs.csv", {"cost": {"A1": 0.001, "A2": 0.002}}),
        ("--account-cash 5000 --lot-size 10", {"current": jm.Account({}, None, 5000, 10)}),
        (
            "--account positions.csv --account-cash 70 --lot-size lots.csv",
            {"current": jm.Account({"A1": 100, "A2": 50}, None, 70, {"A1": 100})},
        ),
        (
            "--exposures betas.csv --exposure beta=-0.1:1.1",
            {"exposures": [jm.Exposure("beta", BETAS, -0.1, 1.1)]},
        ),
        (
            "--exposures betas.csv --exposure Beta=:1",
            {"exposures": [jm.Exposure("Beta", BETAS, None, 1)]},
        ),
        (
            "--exposures betas.csv --exposure beta=1",
            {"exposures": [jm.Exposure("beta", BETAS, 1, 1)]},
        ),
    ],
)
def test_each_flag_and_its_key_pose_the_problem_that_python_does(posed, words, arguments):
    wanted = problem_spec(jm.Problem(jm.read_market("prices.csv"), **arguments))
    assert problem_spec(posed(f"prices.csv {words}")) == wanted
    # Paths start from the TOML file's folder.
    flags, texts = shlex.split(words)[::2], shlex.split(words)[1::2]
    texts = [f"../{text}" if text in FILES else text for text in texts]
    Path("study").mkdir()
    keys = (f'{flag[2:]} = "{text}"\n' for flag, text in zip(flags, texts, strict=True))
    Path("study/s.toml").write_text("".join(keys))
    assert problem_spec(posed("prices.csv study/s.toml")) == wanted


def test_the_pairs_and_tables_of_a_toml_file(posed):
    Path("s.toml").write_text(
        'cash = [0, "5%"]\nshort = [0.05, "30%"]\nconcentration = ["20%", 0.6]\ncost = 0.001\n'
        'exposures = "betas.csv"\ngroups = "sectors.csv"\ngroup-max-count = 2\n'
        "[exposure.beta]\nmin = 0.9\nmax = 1.5\n"
        '[exposure.esg]\nvalues = { A1 = 70, A2 = "-5" }\nmax = 10\n'
        "[group.Tech]\nmin-count = 1\nmax_count = 1\n"
    )
    with pytest.warns(jm.Notice, match="--exposure beta is used, and not what s.toml gives"):
        problem = posed("prices.csv s.toml --exposure beta=:1.2")
    assert (problem.cash, problem.concentration, problem.cost) == ((0, 0.05), (0.2, 0.6), 0.001)
    assert problem.short == jm.Short(0.05, 0.3)
    assert problem.exposures == (
        jm.Exposure("beta", BETAS, 0.9, 1.2),
        jm.Exposure("esg", {"A1": 70, "A2": -5}, None, 10),
    )
    assert problem.groups == (
        jm.Group("Tech", ["A1", "A2"], None, None, 1, 1),
        jm.Group("Other", ["A3", "A4"], None, None, None, 2),
    )


def test_with_short_positions_a_group_has_only_the_limits_given(posed):
    for words, ends in ("--group-max 40%", (None, 0.4)), ("--group-min 0", (0, None)):
        group = posed(f"prices.csv --short 5%:30% --groups sectors.csv {words}").groups[0]
        assert (group.min_weight, group.max_weight) == ends


def test_two_classifications_keep_their_own_groups_and_notices(posed):
    line = "prices.csv --groups sectors.csv --groups countries.csv --group-max 40%"
    with pytest.warns(jm.Notice) as caught:
        groups = posed(f"{line} --group-max-count 1 --group-max-count 2").groups
    assert groups == (
        jm.Group("Tech", ["A1", "A2"], 0, 0.4, None, 1),
        jm.Group("Other (sectors)", ["A3", "A4"], 0, 0.4, None, 1),
        jm.Group("US", ["A1", "A3"], 0, 0.4, None, 2),
        jm.Group("Other (countries)", ["A2", "A5"], 0, 0.4, None, 2),
    )
    assert [str(notice.message) for notice in caught][1:] == [
        "In no group of sectors, so under none of its limits: A5, A6, A7, A8.",
        "In no group of countries, so under none of its limits: A4, A6, A7, A8.",
    ]
    Path("l.csv").write_text("group,max\nOther (countries),10%\n")
    caps = [group.max_weight for group in posed(f"{line} --group-limits l.csv").groups]
    assert caps == [0.4, 0.4, 0.4, 0.1]
    Path("l.csv").write_text("group,max\nOther,10%\n")
    with pytest.raises(jm.InputError, match=r"Write 'Other \(sectors\)' or 'Other \(countries\)'"):
        posed(f"{line} --group-limits l.csv")


def test_own_estimates_are_in_the_unit_of_the_annualized_market(posed):
    market = posed("prices.csv --annualize --mean means.csv --covariance matrix.csv").market
    np.testing.assert_allclose(market.mean, np.arange(1, 9) / 100)
    np.testing.assert_allclose(market.covariance, 0.04 * np.eye(8))


def test_a_factor_model_is_a_market(posed):
    line = "--loadings loadings.csv --factor-covariance factors.csv --periods-per-year 12"
    wanted = 12 * np.array([[0.0075, 0.0015], [0.0015, 0.0015]])
    np.testing.assert_allclose(posed(line).market.covariance, wanted)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("", "; long only, fully invested (the"),
        ("--cash 0:5%", "cash of 0% to 5%; long only (the"),
        ("--short 5%:30%", "30% in all; fully invested (the"),
        ("--cash 1% --short 5%:30%", "30% in all (the"),
        ("--benchmark A8", "--benchmark implies --risk tracking"),
        ("--account positions.csv", "Account: 2 positions and 1,000.00 in cash"),
        ("--account-cash 9", "the history's last, of 2024-12-31"),
    ],
)
def test_the_command_says_what_it_poses(posed, monkeypatch, words, told):
    said = []
    monkeypatch.setattr("jaxmoea.cli.inputs.printable", said.append)
    posed(f"prices.csv {words}")
    assert told in "\n".join(said)


@pytest.mark.parametrize(
    ("words", "read", "wanted"),
    [
        ("--vary max-turnover=100%,none", lambda p: p.max_turnover, [1, None]),
        ("--vary cost=0:0.2%:0.1%", lambda p: p.cost, [0, 0.001, 0.002]),
        ("--vary max-trades=2:3", lambda p: p.max_trades, [2, 3]),
        ("--vary min-trade=1%", lambda p: p.min_trade, [0.01]),
        ("--cost 0.1% --vary horizon=1,12", lambda p: p.horizon, [1, 12]),
        ("--vary cash=1%,5%", lambda p: p.cash, [0.01, 0.05]),
        ("--cash 0:5% --vary cash-return=0.1%", lambda p: p.cash_return, [0.001]),
        (
            "--concentration 20%:60% --vary max-concentration=50%",
            lambda p: tuple(p.concentration),
            [(0.2, 0.5)],
        ),
        (
            "--short 5%:30% --vary short-max-weight=2% --vary short-max-total=0.1",
            lambda p: p.short,
            [jm.Short(0.02, 0.1)],
        ),
        (
            "--exposures betas.csv --vary exposure-min:beta=-1 --vary exposure-max:beta=1,1.2",
            lambda p: (p.exposures[0].min, p.exposures[0].max),
            [(-1, 1), (-1, 1.2)],
        ),
        (
            "--groups sectors.csv --vary group-min-count=1 --vary group-max-count=1:2",
            lambda p: (p.groups[0].min_count, p.groups[0].max_count),
            [(1, 1), (1, 2)],
        ),
    ],
)
def test_a_sweep_varies_every_rule(swept, words, read, wanted):
    assert list(map(read, swept(f"prices.csv {words}"))) == wanted


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--concentration 5%", "a threshold and a total"),
        ("--concentration 5:40", "Did you mean 5%"),
        ("--cash 5000", "give --account-cash"),
        ("--short 30%", "such as 5%:30%"),
        ("--benchmark A88", "neither a file nor an asset.* Did you mean 'A8'"),
        ("--benchmark lost.csv", "Check the path"),
        ("--benchmark A8 --exclude A8", "left out on reading"),
        ("--benchmark A8 --risk cvar --bound", "convex bound is one of variance"),
        ("--cost 10bp", "a number such as 0.1%, or a file"),
        ("--current weights.csv --account positions.csv", "both say what is held"),
        ("--lot-size 100", "goes with --account"),
        ("--account-cash 5 --price-column Last", "goes with --account"),
        ("--exposure beta=1", "Give --exposures FILE"),
        ("--exposures betas.csv", "Add --exposure"),
        ("--exposures betas.csv --exposure 0.9:1.1", "a name and limits"),
        ("--exposures betas.csv --exposure beta=1: --exposure beta=2:", "two values of min"),
        ("--group-max-count 2", "take --groups FILE with"),
        ("--groups sectors.csv --group-max-count 20%", "a count such as 3"),
        ("--loadings loadings.csv", "takes both"),
        ("--loadings loadings.csv --factor-covariance factors.csv", "each make a whole market"),
        ("--min-variance --orders o.csv", "--orders needs an account"),
        ("--current weights.csv --min-variance --orders o.csv", "--orders needs an account"),
        ("--account positions.csv --orders o.csv", "none is asked for"),
        ("--account positions.csv --min-variance --max-sharpe --orders o.csv", "2 are asked for"),
        ("--account positions.csv --min-variance --orders o.txt", "must end in .csv"),
        ("--account positions.csv --min-variance --orders positions.csv", "already an input"),
        *(
            (f"--{flag} weights.csv --out weights.csv", "already an input")
            for flag in ("benchmark", "current", "cost", "lot-size", "exposures", "mean")
        ),
        *(
            (f"--{flag} matrix.csv --out matrix.csv", "already an input")
            for flag in ("covariance", "loadings", "factor-covariance")
        ),
    ],
)
def test_bad_options_are_refused_before_anything_compiles(run, words, message, compilations):
    with pytest.raises(jm.InputError, match=message):
        run(f"frontier prices.csv {words}")
    assert compilations == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--cost 0.1% --vary cost=0", "--cost is both given and varied"),
        ("--vary short-max-total=10%", "Add --short 5%:30%"),
        ("--vary max-concentration=10%", "Add --concentration 5%:40%"),
        ("--exposures betas.csv --vary exposure-max=1", "Name the exposure"),
    ],
)
def test_bad_axes_are_refused(run, words, message):
    with pytest.raises(jm.InputError, match=message):
        run(f"sweep prices.csv {words}")
