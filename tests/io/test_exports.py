"""Vendors' headings and countries' dates, and files that look right and are not."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.market import data_of
from tests.io.test_habits import CSV, LONG, PRICES, RETURNS, check, made_up, workbook

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::jaxmoea.Notice")]
CLOSE = PRICES["AA"]
ONE = CLOSE.to_frame("market")
LOGS = np.log1p(RETURNS[1:])
MONTHLY = made_up(step="ME")


def dated(spelling):
    return PRICES[::-1].to_csv(date_format=spelling)


def with_year(spelling, shift):
    return PRICES.rename(lambda day: day.strftime(spelling).format(day.year + shift)).to_csv()


WAYS = {
    "day first, no marks": lambda: dated("%d%m%Y"),
    "month first, no marks": lambda: dated("%m%d%Y"),
    "a time, no marks": lambda: dated("%Y%m%d163000"),
    "a time with dots": lambda: dated("%d/%m/%Y 17.30.00"),
    "a korean time": lambda: dated("%Y. %m. %d 오후 3:30:00"),
    "a named zone": lambda: dated("%Y%m%d  16:00:00 US/Eastern"),
    "a browser's dates": lambda: dated("%a %b %d %Y 00:00:00 GMT+0100 (Central European Time)"),
    "the year after the time": lambda: dated("%a %b %d 00:00:00 %Y"),
    "german days": lambda: dated("Montag, %d.%m.%Y 17:30 Uhr"),
    "polish months": lambda: dated("%d %b %Y").replace("Dec", "gru").replace("Jan", "sty"),
    "taiwanese years": lambda: with_year("{}/%m/%d", -1911),
    "thai years": lambda: with_year("%d/%m/{}", 543),
    "nanoseconds": lambda: PRICES.set_axis(PRICES.index.as_unit("ns").asi8).to_csv(),
    "empty weekends": PRICES.asfreq("D").to_csv,
    "a column of totals": PRICES.assign(Total=PRICES.sum(axis=1)).to_csv,
    "one volume": PRICES.assign(**{"AA Volume": 5}).to_csv,
    "whole lines in quotes": lambda: "".join(f'"{line}"\n' for line in CSV.split()),
    "whole amounts": lambda: PRICES.to_csv(float_format="%.2f").replace(".00", ".-"),
    "compact dates under any heading": lambda: LONG[["Ticker", "Date", "Close"]].to_csv(
        index=False, header=["<TICKER>", "<WHEN>", "<CLOSE>"], date_format="%Y%m%d"
    ),
    "names in merged cells": lambda: workbook(Data=LONG.set_index(["Ticker", "Date"])),
    "tickers beside names": lambda: (
        PRICES.T.assign(Name=list("xyz")).rename_axis("Ticker").set_index("Name", append=True)
    ).to_csv(),
    "log returns in percent": lambda: "ln returns in %\n" + (100 * LOGS).to_csv(),
    "log returns with signs": lambda: "Log returns\n" + LOGS.map("{:.13%}".format).to_csv(),
    "no log returns": lambda: "Catalog returns of 100% equity funds\n" + RETURNS.to_csv(),
}


@pytest.mark.parametrize("way", WAYS)
def test_an_export_gives_what_a_clean_file_does(saved, way):
    market = jm.read_market(saved(WAYS[way]()))
    check(market)
    assert data_of(market).history.index.tolist() == PRICES.index[1:].tolist()
    assert market.periods_per_year == 252


@pytest.mark.parametrize(
    ("close", "adjusted"),
    [
        ("Close", "Close (adjusted)"),
        ("Close", "Split-adjusted close price"),
        ("Schluss", "Ber. Schluss"),
        ("Clôture*", "Cours de clôture ajusté**"),
        ("Close Close price adjusted for splits.", "Adj Close Adjusted close price adjusted for"),
    ],
)
def test_the_adjusted_close_wins_under_any_of_its_names(saved, close, adjusted):
    quotes = pd.DataFrame({"Open": CLOSE + 1, close: CLOSE + 50, adjusted: CLOSE})
    check(jm.read_market(saved(quotes.to_csv())), ONE)


def test_log_returns_by_the_files_name_or_by_option(saved):
    check(jm.read_market(saved(LOGS.to_csv(), "log_returns.csv")))
    check(jm.read_market(saved((100 * LOGS).to_csv()), kind="percent-log-returns"))


def test_quotes_with_no_header_take_a_columns_number(saved):
    path = saved(pd.concat([CLOSE + 1, CLOSE + 2, CLOSE - 2, CLOSE], axis=1).to_csv(header=False))
    with pytest.raises(jm.InputError, match="--column 5"):
        jm.read_market(path)
    check(jm.read_market(path, column="5"), ONE)


def test_a_company_may_be_called_total(saved):
    prices = made_up(names=["Shell", "BP", "Total"])
    check(jm.read_market(saved(prices.to_csv())), prices)


def test_even_spacing_outweighs_dots(saved):
    monthly = made_up(step="MS")
    check(jm.read_market(saved(monthly[::-1].to_csv(date_format="%m.%d.%Y"))), monthly)


def test_a_year_has_the_days_that_are_used():
    daily = made_up(step="D")
    assert jm.Market.from_prices(daily).periods_per_year == 365
    daily.loc[daily.index.day_of_week >= 5, "AA"] = np.nan
    assert jm.Market.from_prices(daily).periods_per_year == 252


SUSPECTS = {
    "--column RET": LONG.assign(RET=0.01),
    "in one unit": (100 * RETURNS).assign(CC=RETURNS["CC"]),
    "--kind percent-returns": 3 * RETURNS,
    "BB for 11 periods to 2024-01-22": PRICES.assign(BB=PRICES["BB"][:13]).ffill(),
    "--end 2025-10-31": MONTHLY.rename({MONTHLY.index[-1]: pd.Timestamp("2025-11-05")}),
    "a day early": PRICES.tz_localize("Europe/Rome").tz_convert("UTC"),
    "no usual interval": made_up(step="20D"),
}


@pytest.mark.parametrize("notice", SUSPECTS)
def test_what_may_mislead_gets_a_notice(saved, notice):
    with pytest.warns(jm.Notice, match=notice):
        jm.read_market(saved(SUSPECTS[notice].to_csv()))


@pytest.mark.filterwarnings("error::jaxmoea.Notice")
@pytest.mark.parametrize("table", [PRICES, MONTHLY, RETURNS], ids=["daily", "monthly", "returns"])
def test_a_clean_file_gets_no_notice(saved, table):
    assert len(jm.read_market(saved(table.to_csv())).notes) == 3


def test_months_that_end_on_different_days(saved):
    trading = MONTHLY["BB"].rename(pd.offsets.BMonthEnd().rollback)
    files = [saved(MONTHLY["AA"].to_csv(), "AA.csv"), saved(trading.to_csv(), "BB.csv")]
    for source in files, saved(pd.concat([MONTHLY["AA"], trading], axis=1, sort=True).to_csv()):
        with pytest.warns(jm.Notice, match="--resample monthly"):
            jm.read_market(source)
        check(jm.read_market(source, resample="monthly"), MONTHLY[["AA", "BB"]])


MONTHS = pd.date_range("2024", periods=12, freq="MS").strftime("%b")
REFUSED = {
    "Bid, Ask": pd.DataFrame({"Bid": CLOSE, "Ask": CLOSE + 1}).to_csv(),
    "a column for each month": pd.DataFrame(0.01, range(2015, 2024), MONTHS).to_csv(),
    "basis points": "Returns in bp\n" + (1000 * RETURNS).to_csv(),
    "'240122' is not a date": ONE[::-1].to_csv(header=["Close"], date_format="%y%m%d"),
    "'12/23', under Date": MONTHLY.to_csv(date_format="%m/%y"),
    "So are most others": pd.concat([PRICES, PRICES + 1]).to_csv(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_no_market_is_refused(saved, message):
    with pytest.raises(jm.InputError, match=message):
        jm.read_market(saved(REFUSED[message]))
