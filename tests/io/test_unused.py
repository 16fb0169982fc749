"""What a reader cannot use, it names."""

import pandas as pd
import pytest

import jaxmoea as jm

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::jaxmoea.Notice")]
MARKET = jm.random_market(4)
TABLE = pd.DataFrame(
    {"A": [50, 52, 51, 55, 54], "B": [20, 21, 23, 22, 21]}, pd.date_range("2024-01-01", periods=5)
)
WIDE, LONG = TABLE.to_csv(), TABLE.stack().rename_axis(["date", "asset"]).rename("close").to_csv()
MOMENTS = "asset,mean,A,B\nA,0.1,0.04,0\nB,0.2,0,0.09\n"
ORLIB = "2\n.01 .2\n.02 .3\n1 2 .5\n"


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (WIDE, "sheet", "Prices"),
        (TABLE.to_parquet(), "encoding", "cp1250"),
        (TABLE.to_csv(index=False), "table", 2),
        (TABLE.to_csv(index=False), "date_order", "dmy"),
        (MOMENTS, "kind", "percent-returns"),
        (MOMENTS, "repeats", "last"),
        (ORLIB, "column", "mean"),
        (ORLIB, "missing", [0]),
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_option_that_cannot_apply_gets_a_notice(saved, content, option, value):
    plain = jm.read_market(saved(content))
    assert "no effect" not in str(plain.notes)
    with pytest.warns(jm.Notice, match=rf"\({option} in Python\) cannot apply"):
        assert jm.read_market(saved(content), **{option: value}).mean.equals(plain.mean)


@pytest.mark.parametrize(
    ("content", "options", "notice", "names"),
    [
        (WIDE, {"assets": ["A", "B"], "exclude": "B"}, "both assets and exclude.*: B", "A"),
        (WIDE, {"assets": {"A": True, "B": False}}, r"values \(A: True, B: False\)", "AB"),
        (LONG, {"layout": "wide", "asset_column": "asset"}, "--layout .* cannot apply", "AB"),
        (WIDE.replace("A,B", "x,x"), {"column": "x"}, "headed 'x', and the first", ["market"]),
    ],
    ids=["both", "dict", "layout", "heading"],
)
def test_options_that_say_two_things_get_a_notice(saved, content, options, notice, names):
    with pytest.warns(jm.Notice, match=notice):
        assert jm.read_market(saved(content), **options).names == tuple(names)


def test_a_second_mean_or_a_file_with_none_gets_a_notice(saved):
    other = saved("asset,mean\nA,0.3\nB,0.4\n", "other.csv")
    beside = "asset,mean,mean,A,B\nA,0.1,0.3,0.04,0\nB,0.2,0.4,0,0.09\n"
    for source in [saved(MOMENTS), other], saved(beside, "beside.csv"):
        with pytest.warns(jm.Notice, match="headed mean, and the last is used"):
            assert jm.read_market(source).mean.tolist() == [0.3, 0.4]
    with pytest.warns(jm.Notice, match="no mean or volatility to read: classes.csv"):
        jm.read_market([saved(MOMENTS), saved("A,Tech\nB,Oil\n", "classes.csv")])


@pytest.mark.parametrize(("header", "name"), [("", "3"), ("asset,class,limit\n", "limit")])
def test_numbers_in_a_group_file_that_are_no_limit_get_a_notice(saved, header, name):
    with pytest.warns(jm.Notice, match=f"not headed min or max were left out: {name}"):
        groups = jm.read_groups(saved(f"{header}A1,Tech,0.4\nA2,Oil,0.3\n"), MARKET)
    assert groups == [jm.Group("Tech", ["A1"]), jm.Group("Oil", ["A2"])]


def test_a_second_sheet_of_limits_gets_a_notice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for sheet, end in ("Caps", "max"), ("Floors", "min"):
            pd.DataFrame({end: 0.3}, ["A1", "A2"]).to_excel(book, sheet_name=sheet)
    with pytest.warns(jm.Notice, match="sheet Caps was read.* also listed on Floors"):
        assert jm.read_bounds(path, MARKET)["min_weight"] is None


def test_a_floor_above_its_cap_gets_a_notice(saved):
    with pytest.warns(jm.Notice, match=r"never bought: A1 \(40% over 30%\), A2 \(5% over 2%\)\."):
        jm.read_bounds(saved("asset,min,max\nA1,40%,\nA2,,2%\nA3,,0\n"), MARKET, 0.05, 0.3)
