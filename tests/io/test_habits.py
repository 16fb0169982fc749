"""One small market, saved in many ways. Each gives what the numbers in memory give."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.market.market import data_of

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::jaxmoea.Notice")]


def made_up(seed=0, names=("AA", "BB", "CC"), step="B"):
    moves = np.random.default_rng(seed).normal(0, 0.02, (24, 3))
    dates = pd.date_range("2023-12-20", periods=24, freq=step, name="Date")
    return pd.DataFrame([995, 20, 3] * np.exp(moves.cumsum(0)), dates, list(names)).round(2)


PRICES = made_up()
RETURNS = PRICES.pct_change()
CSV = PRICES.to_csv(lineterminator="\n")
HEADER, *LINES = CSV.splitlines()
BODY = "\n".join(LINES) + "\n"
LONG = PRICES.melt(var_name="Ticker", value_name="Close", ignore_index=False).reset_index()
FIELDS = {"Open": PRICES + 1, "Close": PRICES + 2, "Adj Close": PRICES, "Volume": 0 * PRICES}
QUOTES = pd.concat(FIELDS, axis=1, names=["Price", "Ticker"])


def check(market, prices=PRICES):
    returns = prices.to_numpy()[1:] / prices.to_numpy()[:-1] - 1
    assert sorted(market.names) == sorted(prices)
    np.testing.assert_allclose(data_of(market).history[list(prices)], returns, atol=1e-12)


def lines(*parts):
    return "\n".join(parts)


def workbook(**sheets):
    with pd.ExcelWriter(content := io.BytesIO(), engine="openpyxl") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, startrow=2, startcol=1)
    return content.getvalue()


def paired():
    """Each asset beside its own dates, as from a terminal. One is newest first."""
    parts = [PRICES[name][:: -1 if name == "BB" else 1].reset_index() for name in PRICES]
    body = pd.concat(parts, axis=1).to_csv(index=False, header=["Date", "PX_LAST"] * 3)
    return f"AA,,BB,,CC,\n{body}"


WAYS = {
    "titles and footers": lambda: (
        f'Prices, daily\nSaved,2024-03-01\n\n{CSV}Total,1,2,3\n"(c) 2024"'
    ),
    "a year as title": lambda: f"2024\n{CSV}",
    "units": lambda: lines(",Shares,,Bonds", HEADER, ",USD,EUR,GBP", BODY),
    "a header on each page": lambda: lines(HEADER, *LINES[:9], HEADER, *LINES[9:]),
    "a comment among the rows": lambda: lines(HEADER, *LINES[:9], "# holiday", *LINES[9:]),
    "a second table": lambda: f"{CSV}\nVolumes\n{(PRICES + 7).to_csv()}",
    "repeated dates": lambda: lines(HEADER, *LINES, *LINES[3:6]),
    "shuffled": lambda: PRICES.sample(frac=1, random_state=0).to_csv(),
    "a declared separator": lambda: "sep=~\n" + CSV.replace(",", "~"),
    "aligned with spaces": lambda: PRICES.reset_index().to_string(index=False),
    "utf-16 with no mark": lambda: CSV.encode("utf-16-be"),
    "old line ends": lambda: CSV.replace("\n", "\r"),
    "a code fence": lambda: f"```csv\n{CSV}```\n",
    "row numbers": lambda: PRICES.reset_index().to_csv(),
    "no heading for the dates": lambda: lines("AA,BB,CC", BODY),
    "dates last": lambda: PRICES.reset_index().iloc[:, ::-1].to_csv(index=False),
    "other columns": lambda: PRICES.assign(Note="ok", Volume=5, Year=2024, DD=None).to_csv(),
    "dates across": lambda: PRICES.T.to_csv(),
    "dates beside each asset": paired,
    "date and time apart": lambda: PRICES.assign(Time="17:30").to_csv(),
    "serial dates": lambda: PRICES.set_axis(
        (PRICES.index - pd.Timestamp("1899-12-30")).days
    ).to_csv(),
    "unix times": lambda: PRICES.set_axis(PRICES.index.as_unit("s").asi8 + 3600).to_csv(),
    "zones": lambda: PRICES.tz_localize("Asia/Tokyo").to_csv(),
    "german months": lambda: PRICES.to_csv(date_format="%d. %b %Y").replace("Dec", "Dez."),
    "spanish months": lambda: (
        PRICES.to_csv(date_format="%d de %b de %Y")
        .replace("Dec", "diciembre")
        .replace("Jan", "enero")
    ),
    "fields over tickers": QUOTES.to_csv,
    "tickers over fields": lambda: QUOTES.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "ticker.field": lambda: QUOTES.set_axis([f"{t}.{f}" for f, t in QUOTES], axis=1).to_csv(),
    "field_ticker": lambda: QUOTES.set_axis([f"{f}_{t}" for f, t in QUOTES], axis=1).to_csv(),
    "volumes beside prices": lambda: PRICES.join(PRICES.round().add_suffix(" Volume")).to_csv(),
    "year, month and day": lambda: lines("Year,Month,Day,AA,BB,CC", BODY.replace("-", ",")),
    "names as formulas": lambda: lines('Date,="AA",="BB",="CC"', BODY),
    "long": lambda: LONG.to_csv(index=False),
    "long by date": lambda: LONG.sort_values("Date").assign(Currency="USD").to_csv(),
    "long, adjusted": lambda: LONG.assign(adjusted=LONG["Close"], Close=1).to_csv(index=False),
    "long in finnish": lambda: LONG.to_csv(index=False, header=["Päivä", "Osake", "Hinta"]),
    "long in russian": lambda: (
        LONG.assign(x=1.5)
        .to_csv(index=False, header=["Дата", "Тикер", "Цена", "Объём"], sep=";", decimal=",")
        .encode("cp1251")
    ),
    "long with a slip of case": lambda: LONG.to_csv(index=False).replace("BB", "bb", 1),
    "long with repeats": lambda: pd.concat([LONG, LONG[5:9]]).to_csv(index=False),
    "returns": RETURNS.to_csv,
    "returns in percent": (100 * RETURNS).to_csv,
    "percent signs": lambda: (100 * RETURNS[1:]).map("{:.13f} %".format).to_csv(),
    "losses in brackets": lambda: RETURNS[1:].map(lambda r: f"({-r})" if r < 0 else r).to_csv(),
    "log returns": lambda: "Daily log returns\n" + np.log1p(RETURNS).to_csv(),
    "long returns": lambda: RETURNS.melt(value_name="RET", ignore_index=False).to_csv(),
    "no dates": lambda: PRICES.to_csv(index=False),
    "a later sheet": lambda: workbook(Notes=pd.DataFrame({"About": ["x", 3]}), Data=PRICES),
    "merged cells": lambda: workbook(Data=QUOTES),
    "text in cells": lambda: workbook(Data=PRICES.map(lambda x: f"{x} €".replace(".", ","))),
    "a sheet each": lambda: workbook(**{n: QUOTES.xs(n, axis=1, level=1) for n in PRICES}),
    "parquet": PRICES.to_parquet,
    "parquet, long": lambda: LONG.astype({"Ticker": "category"})[::-1].to_parquet(),
    "parquet, two levels": QUOTES.to_parquet,
    "parquet, zones": PRICES.tz_localize("Asia/Tokyo").to_parquet,
    "parquet, periods": PRICES.to_period("D").to_parquet,
}


@pytest.mark.parametrize("way", WAYS)
def test_an_untidy_file_gives_what_a_clean_one_does(saved, way):
    market = jm.read_market(saved(WAYS[way]()))
    check(market)
    if way != "no dates":
        assert data_of(market).history.index.tolist() == PRICES.index[1:].tolist()


@pytest.mark.parametrize("spelling", ["%Y%m", "%Y-%m", "%b-%y", "%B %Y", "%m/%Y", "%d/%m/%Y"])
def test_months(saved, spelling):
    monthly = made_up(step="MS")
    market = jm.read_market(saved(monthly.to_csv(date_format=spelling)))
    assert data_of(market).history.index.tolist() == monthly.index[1:].tolist()


@pytest.mark.parametrize(
    ("encoding", "corner", "name"),
    [
        ("cp1252", "Datum", "Münchener Rück"),
        ("cp1251", "date", "Газпром"),
        ("cp932", "日付", "トヨタ"),
        ("gbk", "日期", "贵州茅台"),
        ("cp949", "날짜", "삼성전자"),
    ],
)
def test_legacy_code_pages(saved, encoding, corner, name):
    prices = made_up(names=[name, "B", "C"]).rename_axis(corner)
    with pytest.warns(jm.Notice, match="--encoding"):
        check(jm.read_market(saved(prices.to_csv().encode(encoding))), prices)


def test_one_file_for_each_asset_in_each_brokers_way(saved):
    aa, bb, cc = (QUOTES.xs(name, axis=1, level=1) for name in PRICES)
    german = bb[["Adj Close", "Open"]].set_axis(["Schlusskurs", "ERÖFFNUNG"], axis=1)[::-1]
    files = [
        saved(aa.to_csv(), "AA.csv"),
        saved(german.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"), "BB.csv"),
        saved(cc["Adj Close"].to_csv(header=False) + "2023-12-23,9\n", "CC.txt"),
    ]
    market = jm.read_market(files)
    check(market)
    assert market.notes[1:3] == (
        "Read AA.csv: prices, column Adj Close",
        "Read BB.csv: prices, column Schlusskurs, dates day first, decimal comma",
    )
    assert "23 simple returns, 2023-12-21 to 2024-01-22, daily" in market.notes[4]
    assert "23 of 24 periods" in market.notes[5]


def test_files_that_follow_one_another(saved):
    check(jm.read_market([saved(PRICES[10:].to_csv(), "b.csv"), saved(PRICES[:12].to_csv())]))
    days = [saved(rows.to_csv(index=False), f"{day:%j}.csv") for day, rows in LONG.groupby("Date")]
    check(jm.read_market(days))


@pytest.mark.parametrize(
    "names", [("NA", "TRUE", "0700"), ("1E3", "7203", "=1+1"), ("LOW", "OPEN", "NAV")]
)
def test_tickers_stay_as_typed(saved, names):
    prices = made_up(names=names)
    long = prices.melt(var_name="symbol", ignore_index=False)
    for content in prices.to_csv(), long.to_csv(), long.to_parquet():
        check(jm.read_market(saved(content)), prices)


def test_assets_and_dates_are_chosen_before_anything_is_checked(saved):
    path = saved(CSV.replace(f",{PRICES.iat[0, 0]},", ",oops,", 1))
    check(jm.read_market(path, exclude="AA"), PRICES[["BB", "CC"]])
    check(jm.read_market(path, start=2024, end="2024-01-15"), PRICES["2024":"2024-01-15"])
    assert jm.read_market(path, assets=["CC", "BB"], end="2023-12").names == ("CC", "BB")
    for options, message in (
        ({"assets": ["BBB"]}, "Did you mean 'BB'"),
        ({"exclude": list(PRICES)}, "No asset is left"),
        ({"start": "2030"}, "runs from 2023-12-20 to 2024-01-22"),
        ({"end": "1/2/2024"}, "such as 2024-01-31"),
    ):
        with pytest.raises(jm.InputError, match=message):
            jm.read_market(path, **options)


@pytest.mark.parametrize("gap", ["", "null", "#N/A", "-", "-99.99"])
def test_a_gap_in_a_file_invents_no_returns(saved, gap):
    cells = zip(range(1, 8), [80, 88, 100, gap, gap, 110, 121], strict=True)
    with pytest.warns(jm.Notice, match=r"3 of 6 periods.* A \(3\)"):
        market = jm.read_market(
            saved("date,A\n" + "".join(f"2024-01-0{d},{p}\n" for d, p in cells))
        )
    assert market.mean["A"] == pytest.approx(np.mean([0.1, 12 / 88, 0.1]))


def test_a_short_row_is_a_gap_with_a_notice(saved):
    with pytest.warns(jm.Notice, match="fewer cells than its header in line 25"):
        check(jm.read_market(saved(CSV.rpartition(",")[0])), PRICES[:-1])


FEW = PRICES["2024-01-02":"2024-01-12"]
CLOSE = PRICES["AA"]
CANDLES = pd.DataFrame({"a": CLOSE.shift().bfill(), "y": CLOSE + 70, "m": CLOSE - 70, "p": CLOSE})
CROSSING = pd.DataFrame({"AA": [998.0, 1002, 1010]}, FEW.index[:3])
GAINS = pd.DataFrame({"AA": [0.011, 0.012, 0.010]}, FEW.index[1:4])
GROWN = pd.DataFrame({"AA": np.cumprod([1, 1.011, 1.012, 1.010])})
CALM = (1 + RETURNS.fillna(0) / 10).cumprod()
DOUBTS = {
    "date_order": (FEW.to_csv(date_format="%d/%m/%Y"), "dmy", FEW),
    "decimal": (CROSSING.map("{:,.0f}".format).to_csv(), "point", CROSSING),
    "kind": (GAINS.to_csv(), "returns", GROWN),
    "kind in percent": ((10 * RETURNS).to_csv(), "percent-returns", CALM),
    "kind gross": ((1 + RETURNS).to_csv(), "gross-returns", PRICES),
    "column": (LONG.rename(columns={"Close": "Bid"}).assign(Ask=1).to_csv(), "Bid", PRICES),
    "column of candles": (CANDLES.to_csv(), "p", CLOSE.to_frame("market")),
    "repeats": (lines(HEADER, "2023-12-20,1,2,3", BODY), "last", PRICES),
    "missing": (lines(HEADER, "2023-12-19,0,0,0", BODY), 0, PRICES),
    "sheet": (workbook(Old=PRICES + 1, New=PRICES), "new", PRICES),
    "asset_column": (
        LONG.replace({"AA": 1, "BB": 2, "CC": 3}).to_csv(index=False, header=["d", "wer", "x"]),
        "wer",
        PRICES.set_axis(list("123"), axis=1),
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_is_refused_with_the_option_that_settles_it(saved, doubt):
    (content, value, prices), name = DOUBTS[doubt], doubt.split()[0]
    with pytest.raises(jm.InputError, match=f"--{name.replace('_', '-')}"):
        jm.read_market(saved(content))
    check(jm.read_market(saved(content), **{name: value}), prices)


def test_options_overrule_what_is_found(saved):
    check(jm.read_market(saved(WAYS["a second table"]()), table=2), PRICES + 7)
    check(jm.read_market(saved(QUOTES.to_csv()), column="open"), PRICES + 1)
    named = made_up(names=["Close", "High", "Volume"])
    check(jm.read_market(saved(named.to_csv()), layout="wide"), named)
    polish = made_up(names=["Żywiec", "Łódź", "C"])
    check(jm.read_market(saved(polish.to_csv().encode("cp1250")), encoding="cp1250"), polish)
    backward = PRICES.assign(Settled=PRICES.index[::-1]).to_csv()
    check(jm.read_market(saved(backward), date_column="settled"), PRICES[::-1])


def test_returns_are_never_read_as_prices(saved):
    market = jm.read_market(saved("date,A\n2024-01-01,-0.015\n2024-01-02,0.010\n2024-01-03,0\n"))
    assert market.mean["A"] == pytest.approx(-0.005 / 3)
    assert market.notes[1] == "Read market.csv: returns as fractions"


def test_what_would_be_misread_is_refused(saved):
    swapped = [f"{d:%Y-%d-%m}" if d.day <= 12 else f"{d:%d/%m/%Y}" for d in PRICES.index]
    drifting = pd.DataFrame({"A": np.linspace(-0.2, 0.3, 40)}, pd.date_range("2024", periods=40))
    for tables, message in (
        ([PRICES.set_axis(swapped)], "swapped day and month"),
        ([PRICES.set_axis(PRICES.index.strftime("%b %d"))], "has no year"),
        ([RETURNS.assign(CC=PRICES["CC"])], "mix returns with prices, such as CC"),
        ([drifting], "cumulative returns"),
        ([PRICES["AA"], RETURNS["BB"]], "Give files of one kind"),
        ([RETURNS["AA"], RETURNS["BB"][1::5]], "differ in frequency"),
        ([PRICES["AA"][:9], PRICES["BB"][9:]], "share 0 dates"),
    ):
        with pytest.raises(jm.InputError, match=message):
            jm.read_market([saved(t.to_csv(), f"{n}.csv") for n, t in enumerate(tables)])


DATES = "%Y-%m-%d|%Y/%m/%d|%Y%m%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%y|%m/%d/%y|%d-%b-%y|%a, %B %d, %Y"


@given(
    seed=st.integers(0, 1000),
    long=st.booleans(),
    newest_first=st.booleans(),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]
    ),
    money=st.sampled_from(["{}", "${}", "{} €", "R$ {}", "CHF {}"]),
    dates=st.sampled_from([*DATES.split("|"), "%Y年%m月%d日", "%m/%d/%Y 4:00:00 PM"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n", "{0}\n"]),
    title=st.sampled_from(["", "My prices\n\n", "From{0}2023-12-20\nRows{0}24\n"]),
    footer=st.sampled_from(["", "Source: my broker, 2024\n", "{0}{0}\n"]),
)
def test_any_mix_of_habits_round_trips(
    tmp_path_factory,
    seed,
    long,
    newest_first,
    separator,
    marks,
    money,
    dates,
    encoding,
    end,
    title,
    footer,
):
    prices = made_up(seed, ["Nestlé", "B, Inc.", "0700"])
    spelling = str.maketrans({",": marks[0], ".": marks[1]})
    table = prices.map(lambda price: money.format(f"{price:,.2f}".translate(spelling)))
    table = table.melt(var_name="SYMBOL", ignore_index=False) if long else table
    body = table[:: -1 if newest_first else 1].to_csv(
        sep=separator, date_format=dates, lineterminator="\n"
    )
    path = tmp_path_factory.getbasetemp() / "mix.csv"
    path.write_bytes((title + body.replace("\n", end) + footer).format(separator).encode(encoding))
    market = jm.read_market(path)
    check(market, prices)
    assert data_of(market).history.index.tolist() == prices.index[1:].tolist()


MEAN, COVARIANCE = RETURNS.mean().rename("Mean"), RETURNS.cov()
LOWER = COVARIANCE.where(np.tri(3, dtype=bool))
MOMENTS = {
    "two files": lambda: [COVARIANCE.to_csv(), MEAN[::-1].to_csv()],
    "no headings": lambda: [MEAN.to_csv(header=False), COVARIANCE.to_csv(index=False)],
    "a bare mean": lambda: [MEAN.to_csv(header=False, index=False), COVARIANCE.to_csv()],
    "a bare matrix": lambda: [MEAN.to_csv(), COVARIANCE.to_csv(header=False, index=False)],
    "a mean across": lambda: [MEAN.to_frame().T.to_csv(), LOWER.to_csv(sep=";", decimal=",")],
    "a column": lambda: ["My market\n" + COVARIANCE[::-1].assign(mu=MEAN).to_csv()],
    "a column and no row names": lambda: [COVARIANCE.assign(mean=MEAN).to_csv(index=False)],
    "a row": lambda: [pd.concat([COVARIANCE, MEAN.to_frame().T]).to_csv()],
    "two sheets": lambda: [workbook(Mean=MEAN, Covariance=COVARIANCE)],
    "parquet": lambda: [MEAN.to_frame().to_parquet(), COVARIANCE.to_parquet()],
    "in percent": lambda: [
        (100 * RETURNS.corr()).assign(**{"Volatility %": 100 * RETURNS.std()}).to_csv(),
        (100 * MEAN).rename("Mean (%)").to_csv(),
    ],
    "in percent squared": lambda: [(1e4 * COVARIANCE).assign(**{"Mean %": 100 * MEAN}).to_csv()],
    "correlations": lambda: [RETURNS.corr().to_csv(), RETURNS.agg(["std", "mean"]).T.to_csv()],
}


@pytest.mark.parametrize("way", MOMENTS)
def test_a_mean_and_a_covariance_as_tables(saved, way):
    market = jm.read_market([saved(each, f"{n}.csv") for n, each in enumerate(MOMENTS[way]())])
    np.testing.assert_allclose(market.mean[MEAN.index], MEAN)
    np.testing.assert_allclose(market.covariance.loc[MEAN.index, MEAN.index], COVARIANCE)


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([COVARIANCE], {}, "no mean was found"),
        ([MEAN, RETURNS.corr()], {}, "holds correlations"),
        ([MEAN.rename({"AA": "AAA"}), COVARIANCE], {}, "different assets: AA"),
        ([MEAN, COVARIANCE.rename({"CC": "C"})], {}, "only as a row or only as a column"),
        ([MEAN.replace(MEAN["BB"], np.nan), COVARIANCE], {}, "mean is missing .* BB"),
        ([MEAN, COVARIANCE.mask(np.eye(3)[::-1] > 0)], {}, "variance is missing .* BB"),
        ([pd.DataFrame({"old": MEAN, "new": MEAN}), COVARIANCE], {}, "--column old"),
        ([MEAN, COVARIANCE], {"shrink": True}, "need prices or returns"),
    ],
)
def test_bad_moments_are_refused(saved, tables, options, message):
    with pytest.raises(jm.InputError, match=message):
        jm.read_market([saved(t.to_csv(), f"{n}.csv") for n, t in enumerate(tables)], **options)
