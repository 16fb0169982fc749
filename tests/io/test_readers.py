import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.io.groups import read_groups

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore:The covariance is singular")]
PRICES = "date,A,B\n2024-01-01,100,50\n2024-01-02,110,45\n2024-01-03,99,54\n2024-01-04,99,27\n"
ORLIB = " 2\n .01 .2\n .02 .3\n 1 1 1.0\n 1 2 .5\n 2 2 1.0\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="market.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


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


def test_or_library_format(saved):
    market = jm.read_market(saved(ORLIB))
    assert market.mean.to_dict() == {"1": 0.01, "2": 0.02}
    np.testing.assert_allclose(market.covariance, [[0.04, 0.03], [0.03, 0.09]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x00\xff", "not UTF-8"),
        (PRICES.replace("110", "-0.015"), "line 3, column A: '-0.015' is not a price"),
        (PRICES.replace("110", "0"), "If the file holds returns"),
        (PRICES.replace("45", "x"), "line 3, column B: 'x' is not a number"),
        (PRICES.replace(",45", ""), "line 3, has 2 cells"),
        (PRICES.replace("2024-01-02", "02/01/2024"), "line 3: '02/01/2024' is not a date"),
        (PRICES.replace("01-02", "01-01"), "is there twice"),
        (PRICES.replace("A,B", "A,A"), "repeat: A"),
        (PRICES.replace("A,B", "High,Close"), "one asset's quotes"),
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


@pytest.mark.parametrize("header", ["", "asset,class\n", "Ticker,GICS Sector\n"])
def test_class_files_with_and_without_a_header(saved, header):
    path = saved(f"{header}A1,Tech\nA2,NA\nA3,Tech\n")
    with pytest.warns(jm.Notice, match="In no class.* A4"):
        groups = read_groups(path, jm.random_market(4), 0.1, 0.6)
    assert groups == [jm.Group("Tech", ["A1", "A3"], 0.1, 0.6), jm.Group("NA", ["A2"], 0.1, 0.6)]


def test_a_misspelt_first_asset_is_not_taken_for_a_header(saved):
    with pytest.raises(jm.InputError, match=r"line 1.* Did you mean 'A1'"):
        read_groups(saved("a1,Tech\nA2,Oil\n"), jm.random_market(4), 0, 1)


def test_spellings_of_one_class_are_joined_with_a_notice(saved):
    with pytest.warns(jm.Notice, match=r"'TECH.' to be 'Tech'"):
        groups = read_groups(saved("A1,Tech\nA2,TECH.\n"), jm.random_market(2), 0, 1)
    assert groups == [jm.Group("Tech", ["A1", "A2"])]
