"""Which side of a test is better, and what is said of the runs behind it."""

import inspect

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import analysis
from jaxmoea.analysis.directions import direction_of
from jaxmoea.kinds.box.columns import BoxColumns
from jaxmoea.kinds.portfolio.columns import PortfolioColumns
from tests.support.results import made_up_runs

pytestmark = pytest.mark.filterwarnings("error::jaxmoea.Notice")


def high_and_low(column):
    names, seeds = np.repeat(["high", "low"], 8), np.tile(range(8), 2)
    return pd.DataFrame({"algorithm": names, "seed": seeds, column: np.arange(16.0)[::-1]})


def verdict(table, column, **how):
    return analysis.compare(table, column, **how)["verdict"].item()


@pytest.mark.parametrize("test", ["mann-whitney", "wilcoxon", "t"])
def test_the_direction_of_our_measures_is_known(test):
    for column in "hypervolume", "Hypervolume", "highest_return", "contribution":
        assert verdict(high_and_low(column), column, test=test) == "+"
        assert verdict(high_and_low(column), column, test=test, better="lower") == "-"
    for column in "igd", "least_variance", "least_risk", "delta_area", "dist2", "evaluations":
        assert verdict(high_and_low(column), column, test=test) == "-"


def test_no_measure_and_no_column_of_a_sweep_lacks_a_direction():
    returns = {
        n: inspect.signature(getattr(analysis, n)).return_annotation for n in analysis.__all__
    }
    measures = {name for name, kind in returns.items() if kind is float}
    assert {"hypervolume", "effectiveness_index"} <= measures
    portfolios = PortfolioColumns({"risk": "cvar:0.95"}).indicators
    columns = {"hypervolume", "evaluations", *portfolios, *BoxColumns.indicators}
    assert "least_risk" in columns
    assert all(map(direction_of, {*measures, *columns, *analysis.indicators.Dist._fields}))


def test_an_unknown_column_is_not_guessed_in_silence():
    table = high_and_low("sharpe")
    with pytest.warns(jm.Notice, match='sharpe is not one of.*better="higher"'):
        assert verdict(table, "sharpe") == "-"
    assert verdict(table, "sharpe", better="higher") == "+"
    assert verdict(table, "sharpe", better="lower") == "-"


def test_failed_runs_are_counted_by_their_side():
    table = high_and_low("igd")
    table.loc[[0, 1, 2], "igd"] = np.nan
    with pytest.warns(jm.Notice, match=r"3 of 16 runs \(3 of 8 at algorithm=high\)"):
        assert verdict(table, "igd") == "-"
    with pytest.warns(jm.Notice, match="3 of 16 runs"):
        assert analysis.describe(table, "igd", "algorithm")["runs"].tolist() == [5, 8]
    table.loc[[0, 1, 2], "igd"] = np.inf
    with pytest.warns((jm.Notice, RuntimeWarning)) as caught:
        verdict(table, "igd", test="t")
    assert "infinite in some runs" in str(caught[0].message)


@pytest.mark.parametrize(
    "axis", [{"k": [2, (1, 3), None]}, {"market": ["a", "b"]}, {"swap_rate": [0.1, 0.5]}]
)
def test_pooled_cells_are_named(axis, tmp_path):
    (name,) = axis
    table = made_up_runs(tmp_path, {"algorithm": ["x", "y"]} | axis).table
    with pytest.warns(jm.Notice, match=rf"differ in {name} are pooled.*\['{name}'\] to within"):
        analysis.compare(table, "hypervolume")
    with pytest.warns(jm.Notice, match=rf"\['{name}'\] to by"):
        analysis.describe(table, "hypervolume", "algorithm")
    assert len(analysis.compare(table, "hypervolume", within=name)) == len(axis[name])
    assert len(analysis.compare(table, "hypervolume", name, "algorithm")) >= 2


def test_pooling_shows_in_tables_put_together_by_hand():
    table = high_and_low("igd")
    with pytest.warns(jm.Notice, match="differ in problem"):  # each side has its own
        verdict(table.assign(problem=table["algorithm"]).drop(columns="seed"), "igd")
    with pytest.warns(jm.Notice, match="same seed are pooled"):
        verdict(pd.concat([table, table]), "igd")
    assert verdict(table.assign(seconds=range(16), problem="zdt1"), "igd") == "-"
