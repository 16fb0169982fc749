"""Files of weights, costs and exposures, and of counts in groups."""

import pytest

import jaxmoea as jm
from jaxmoea.io.limits.by_asset import COST, read_exposures, read_values, read_weights

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("error::jaxmoea.Notice")]
MARKET = jm.random_market(4)


@pytest.mark.parametrize(
    "content",
    [
        "A1,0.6\nA3,0.35\n",
        "asset,weight\nA1,60%\nA3,35%\nCash,5%\nTotal,100%\n",
        "Fund holdings\n\nTicker;Name;Market Value;Weight (%)\nA1;x;1.200,5;60\nA3;y;700;35,0\n",
    ],
)
def test_weights_as_people_save_them(saved, content):
    assert read_weights(saved(content), MARKET) == pytest.approx({"A1": 0.6, "A3": 0.35})


@pytest.mark.parametrize(
    ("rows", "notice"),
    [
        ("A1,60\nA3,40", "read as percent"),
        ("A1,0.3\nA3,0.2\nGOLD,0.5", r"50% in assets that the market lacks: GOLD \(50%\)"),
        ("A1,0.5\nA3,0.4\nA1,0.1", "added up: A1"),
    ],
)
def test_what_is_assumed_of_weights_is_said(saved, rows, notice):
    with pytest.warns(jm.Notice, match=notice):
        weights = read_weights(saved(f"asset,weight\n{rows}\n"), MARKET)
    assert weights == pytest.approx({"A1": 0.6, "A3": 0.4})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("asset,shares\nA1,120\nA2,40\n", "use --account"),
        ("asset,old,new\nA1,0.5,0.6\n", "which column .* has the weight: old, new"),
        ("asset,weight\nA1,0.5\nA22,0.5\n", "Did you mean 'A2'"),
        ("asset,weight\nA1,#REF!\nA2,0.5\n", "line 2, column weight: '#REF!' is no weight"),
        ("asset,sector\nA1,Tech\n", "has no numbers"),
    ],
)
def test_bad_weights_are_refused(saved, content, message):
    with pytest.raises(jm.InputError, match=message):
        read_weights(saved(content), MARKET)


@pytest.mark.parametrize(
    "content",
    ["A1,0.1%\nA2,0.0025\n", "Ticker,Price,Cost (bps)\nA1,50,10\nA2,70,25\nA3,9,\n"],
)
def test_costs_by_asset(saved, content):
    costs = read_values(saved(content), MARKET, COST, "cost")
    assert costs == pytest.approx({"A1": 0.001, "A2": 0.0025})


def test_exposures_are_named_by_heading_or_by_file(saved):
    both = saved("Ticker;Beta;Yield (%);Sector\nA1;1,250;3;x\nA2;-0,5;;y\n", "a.csv")
    bare = saved("A1,70\nA2,40\n", "ESG.csv")
    assert read_exposures([both, bare], MARKET, ["beta", "yield", "esg"]) == {
        "beta": {"A1": 1.25, "A2": -0.5},
        "yield": {"A1": 0.03},
        "esg": {"A1": 70, "A2": 40},
    }
    with pytest.warns(jm.Notice, match=r"ESG\.csv, so it was not used"):
        read_exposures([both, bare], MARKET, ["beta"])
    with pytest.raises(jm.InputError, match=r"headed 'betta'\. Did you mean 'Beta'"):
        read_exposures([both], MARKET, ["betta"])
    with pytest.raises(jm.InputError, match="Several columns"):
        read_exposures([both, saved("A1,1\n", "beta.csv")], MARKET, ["beta"])
    with pytest.raises(jm.InputError, match="A1 already has 1"):
        read_exposures([saved("asset,beta\nA1,1\nA1,2\n")], MARKET, ["beta"])


def test_groups_take_counts_from_columns_a_table_of_limits_and_arguments(saved):
    path = saved("asset,group,max,Max count\nA1,Tech,40%,1\nA2,Tech,,\nA3,Oil,,\nA4,Oil,,\n")
    limits = saved("group,min_count\nOil,2\n", "limits.csv")
    assert jm.read_groups(path, MARKET, None, min_count=1, max_count=3, limits=limits) == [
        jm.Group("Tech", ["A1", "A2"], None, 0.4, 1, 1),
        jm.Group("Oil", ["A3", "A4"], None, 1, 2, 3),
    ]
    with pytest.raises(jm.InputError, match="'30%' is not a count"):
        jm.read_groups(path, MARKET, limits=saved("group,max names\nOil,30%\n", "limits.csv"))
