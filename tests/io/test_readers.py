import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.market import data_of

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore:The covariance is singular")]
PRICES = "date,A,B\n2024-01-01,100,50\n2024-01-02,110,45\n2024-01-03,99,54\n2024-01-04,99,27\n"
ORLIB = " 2\n .01 .2\n .02 .3\n 1 1 1.0\n 1 2 .5\n 2 2 1.0\n"


@pytest.mark.parametrize(
    "content",
    [
        PRICES,
        PRICES.encode("utf-8-sig"),
        PRICES.replace(",", "\t").encode("utf-16"),
        PRICES.replace(",", ";").replace("\n", "\r\n"),
        PRICES.replace(",", " , ").replace("\n", "\n\n"),
        PRICES.replace("\n", ",\n"),
        "\n".join(np.array(PRICES.split())[[0, 4, 3, 2, 1]]),
    ],
    ids=["plain", "bom", "utf-16", "semicolons", "spaces", "trailing commas", "newest first"],
)
def test_prices_as_people_save_them(saved, content):
    assert jm.read_market(saved(content)).mean.to_dict() == pytest.approx({"A": 0, "B": -0.4 / 3})


def test_tickers_are_kept_as_typed(saved):
    rows = "".join(f"2024-01-0{day},{day},2,3,{day}\n" for day in range(1, 5))
    assert jm.read_market(saved(f"date,NA,TRUE,0700,1E3\n{rows}")).names == (
        "NA",
        "TRUE",
        "0700",
        "1E3",
    )


def test_files_of_one_asset_are_joined_by_date_and_named_by_stem(saved):
    first = saved("date,Close\n2024-01-01,1\n2024-01-02,2\n2024-01-03,3\n2024-01-04,6", "X.csv")
    second = saved("date,Close\n2024-01-04,1\n2024-01-03,2\n2024-01-02,8", "Y.csv")
    with pytest.warns(jm.Notice, match="2 of 3 periods"):
        assert jm.read_market([first, second]).mean.to_dict() == {"X": 0.75, "Y": -0.625}


@pytest.mark.parametrize(
    "content",
    [
        ORLIB,
        ORLIB.replace("\n", "\r\n\r\n").encode("utf-16"),
        ORLIB.replace(" ", "\t").replace(".", "0,").replace("10,", "1,"),
        "2,,\n.01,.2,\n2e-2,.3,\n2,1,.5\n",
        f"# Two assets\nHang Seng\n\n{ORLIB}# The end\n",
    ],
    ids=["plain", "utf-16", "tabs and decimal commas", "through a spreadsheet", "titles"],
)
def test_or_library_format(saved, content):
    market = jm.read_market(saved(content))
    assert market.mean.to_dict() == {"1": 0.01, "2": 0.02}
    np.testing.assert_allclose(market.covariance, [[0.04, 0.03], [0.03, 0.09]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x00\xff", "as a workbook"),
        (PRICES.replace("110", "-0.015"), "line 3, column A: '-0.015' is not a price"),
        (PRICES.replace("110", "0"), "If the file holds returns"),
        (PRICES.replace("45", "x"), "line 3, column B: 'x' is not a number"),
        (PRICES.replace(",45", ",1,045"), "line 3, has 4 cells"),
        (PRICES.replace("2024-01-02", "2024-13-02"), "line 3: '2024-13-02' is not a date"),
        (PRICES.replace("01-02", "01-01"), "is there twice"),
        (PRICES.replace("A,B", "A,A"), "repeat: A"),
        (PRICES.replace("2024-01-01", "2024-00-01"), "line 2: '2024-00-01' is not a date"),
        (PRICES.replace("2024-01-04", "2024-01-44"), "line 5: '2024-01-44' is not a date"),
        (PRICES.replace("100,50", "about 100,n.k."), "line 2, column A: 'about 100'"),
        (PRICES.replace("110", "1e999"), "too large"),
        (PRICES.replace("110", '"110') + "2024-01-05,1,2\n" * 3, "line 3: a quote opens"),
        (PRICES.replace("A,B", ",B"), "no name for column 2"),
        (PRICES.replace("110", "11.5").replace(",99,54", ',"9,5",54'), "all one way"),
        ("date,A,B\n", "one row only"),
        ("date,A,B\n1871.01,1,2\n1871.02,2,3\n1871.03,3,3\n", "'1871.01' is not a date"),
        ("ticker,date,close\nA,1/7/2022,1.5\nB,1/7/2022,2.5\n", "one date only"),
        ("ticker,date,close\nA,2024-01-01,1\n,2024-01-02,2\nB,2024-01-01,2\n", "names no asset"),
        ("asset,class\nA,Tech\nB,Oil\n", "no column of dates"),
        ("<!DOCTYPE html><p>Too many requests", "web page"),
        (b"\x1f\x8b\x08\x00\x00\x00", "Unpack it"),
        (b"PAR1 cut short", "as Parquet"),
        ("1000000000\n.01 .2\n", "1,000,000,000 assets"),
        (PRICES.partition("\n")[2], "has no header"),
        (ORLIB.replace(" 1 2 .5\n", ""), "no correlation of assets 1 and 2"),
        (ORLIB.replace(".5", "1.5"), "cannot have a correlation of 1.5"),
        (ORLIB.replace("1 2 ", "1 3 "), "names asset 3, of 2"),
        (ORLIB[:-5], "do not make 2 assets"),
    ],
)
def test_bad_files_are_refused_with_the_place(saved, content, message):
    with pytest.raises(jm.InputError, match=message):
        jm.read_market(saved(content))


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(jm.InputError, match="Cannot read"):
        jm.read_market(tmp_path / "none.csv")


def test_real_prices_agree_with_pandas(data):
    returns = pd.read_csv(data / "prices/nasdaq2196.csv", index_col=0).pct_change().dropna()
    market = jm.read_market(data / "prices/nasdaq2196.csv")
    assert "TRUE" in market.names
    np.testing.assert_allclose(market.mean, returns.mean(), atol=1e-14)


@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
@pytest.mark.parametrize(
    ("files", "assets", "returns", "asset", "mean"),
    [
        ("pypfopt*", 20, 895, "GOOG", 0.00070997768),
        ("b3_ibov*", 123, 214, "B3SA3", -0.0016477143),
        ("yfinance*", 3, 873, "AAPL", 0.0010792415),
        ("long_tidy*", 12, 108, "BBAS3.SA", 0.018345607),
        ("long_vega*", 5, 67, "AAPL", 0.046838844),
        ("semicolon_german*", 5, 12, "DAX", 0.014834633),
        ("*.xlsx", 45, 248, "Acao1", -0.00097938351),
        ("french*", 49, 558, "Agric", 0.0099077061),
        ("yahoo* investing* *usdbrl*", 3, 1218, "yahoo_old_VALE5", 0.00023380498),
    ],
)
def test_real_files_need_no_option(data, files, assets, returns, asset, mean):
    market = jm.read_market([next(data.glob(f"user-files/{each}")) for each in files.split()])
    assert data_of(market).history.shape == (returns, assets)
    assert market.mean[asset] == pytest.approx(mean, rel=1e-7)


@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
def test_real_files_that_take_more_words(data):
    files = data / "user-files"
    market = jm.read_market(files / "pypfopt_stock_prices.csv")
    assert any("Missing returns: BABA" in line for line in market.notes)
    groups = {g.name: g.members for g in jm.read_groups(next(files.glob("sp500*")), market)}
    assert groups["Financials"] == ("BAC", "JPM", "MA")
    dropped = jm.read_market(next(files.glob("b3_ibov*")), gaps="drop-assets")
    assert data_of(dropped).history.shape == (500, 111)
    for name, message in ("athex*", "one date only"), ("sp500*", "goes with --groups"):
        with pytest.raises(jm.InputError, match=message):
            jm.read_market(next(files.glob(name)))


def test_files_beyond_the_limits_are_refused(saved, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "sparse.xlsx")
    many = "".join(f",A{n}" for n in range(10_001))
    rows = "".join(f"\n2024-01-0{day}" + f",{day}" * 10_001 for day in (1, 2, 3))
    for path, message in (
        (tmp_path / "huge.csv", "over the limit"),
        (tmp_path / "sparse.xlsx", "spans 16,384,000,000 cells"),
        (saved("," * 200_000, "long.csv"), "200,001 cells"),
        (saved("," * 90_000 + "\nx" * 2000, "ragged.csv"), "limit is 100,000,000"),
        (saved(f"date{many}{rows}"), "10,001 assets"),
    ):
        with pytest.raises(jm.InputError, match=message):
            jm.read_market(path)


def test_too_many_assets_are_refused_before_their_columns_are_examined(saved, monkeypatch):
    monkeypatch.setattr("jaxmoea.market.moments.MAX_ASSETS", 1)
    assert jm.read_market(saved(PRICES), exclude="A").names == ("B",)
    monkeypatch.delattr("jaxmoea.io.markets.layout.HistoryTable.sample")
    with pytest.raises(jm.InputError, match="2 assets"):
        jm.read_market(saved(PRICES))
