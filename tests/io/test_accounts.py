"""Brokers' files of positions. The layouts follow real exports, and the figures are made up."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.errors import withheld_notices

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("error::jaxmoea.Notice")]
LAST = {"AAPL": 200.0, "MSFT": 1250.0, "BRK-B": 450.0, "XOM": 110.0}
MOVES = np.random.default_rng(0).normal(0, 0.03, (12, 4))
DATES = pd.date_range("2024-01-31", periods=12, freq="ME", name="Date")
HISTORY = pd.DataFrame(np.exp(MOVES - MOVES[-1]), DATES, list(LAST)) * pd.Series(LAST)
MARKET = jm.Market.from_prices(HISTORY)
ACCOUNT = jm.Account({"AAPL": 1200, "MSFT": -4}, LAST | {"AAPL": 201.5, "MSFT": 1260}, 5000.25)
PLAIN = "Symbol,Quantity,Price\nAAPL,1200,201.5\nMSFT,-4,1260\nCash,5000.25,\n"
TABLE = pd.read_csv(io.StringIO(PLAIN))

TITLED = """"Positions for account Individual ...123 as of 04:15 PM ET, 2024/12/31"

"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)",\
"Mkt Val (Market Value)","Cost Basis","Security Type",
"AAPL","APPLE INC","1,200","$201.50","0.5%","$241,800.00","Incomplete","Equity",
"MSFT","MICROSOFT CORP","-4","$1,260.00","-1%","($5,040.00)","$100.00","Equity",
"Cash & Cash Investments","--","--","--","--","$5,000.25","--","Cash and Money Market",
"Account Total","--","--","--","--","$241,760.25","--","--",

"The information provided is for general informational purposes."
"""
CORE = """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,\
Current Value,Average Cost Basis,Type
X1,Individual,SPAXX**,HELD IN MONEY MARKET,,,,$5100.25,,Cash,
X1,Individual,AAPL,APPLE INC,1200,$201.50,+$1.00,$241800.00,$90.00,Cash,
X1,Individual,MSFT,MICROSOFT CORP,-4,$1260.00,-$2.00,-$5040.00,$300.00,Short,
X1,Individual,Pending Activity,,,,,-$100.00,,

"The data and information in this spreadsheet is provided to you solely for your use."
"Date downloaded 12/31/2024 5:00 PM ET"
"""
WITH_TRADES = """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,APPLE INC,AAPL,1000,201.5,201500,
1,FEDERAL MONEY MARKET FUND,VMFXX,5000.25,1,5000.25,

2,APPLE INC,AAPL,200,201.5,40300,
2,MICROSOFT CORP,MSFT,-4,1260,-5040,

Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
1,2024-03-02,Buy,APPLE INC,AAPL,10,150,-1500,
1,2024-03-02,Buy,EXXON,XOM,10,100,-1000,
1,2024-03-02,Sell,MICROSOFT CORP,MSFT,-4,900,3600,
"""
SECTIONS = """Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Net Asset Value,Header,Asset Class,Prior Total,Current Total
Net Asset Value,Data,Cash,1000,5000.25
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Cost Price,Close Price,Value
Open Positions,Data,Summary,USD,AAPL,1200,90,201.5,241800
Open Positions,Data,Lot,USD,AAPL,1200,90,201.5,241800
Open Positions,Data,Summary,USD,MSFT,-4,300,1260,-5040
Open Positions,Total,,USD,,,,,236760
Dividends,Header,Currency,Date,Description,Amount
Dividends,Data,USD,2024-05-15,MSFT,220
"""


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", "\t").encode("utf-16"),
        TABLE.to_parquet(),
        TITLED,
        "Wertpapier;Stück;Einstandskurs;Kurs (EUR)\nAAPL;1.200;90;201,50 €\nMSFT;-4;9;1.260 €\n"
        "Liquidität;;;5.000,25 €\nSumme;1.196;;\n",
        "Instrument,Position,Avg Price,Market Value\nAAPL,1200,90,241800\nMSFT,(4),9,-5040\n"
        "USD,5000.25,,\n",
        "Ticker,Side,Shares,Price (cost),Mark\nAAPL,Long,1200,9,201.5\nMSFT,Short,4,9,1260\n"
        "CASH,,5000.25,,1\n",
        "Name,Ticker,Units,Close\nApple,AAPL,1200,201.5\nMicrosoft,MSFT,-4,1260\nCash,,1,5000.25\n",
    ],
    ids=["plain", "tabs", "parquet", "titled", "german", "values", "sides", "names"],
)
def test_positions_as_brokers_save_them(saved, content):
    assert jm.read_account(saved(content), MARKET) == ACCOUNT


def test_positions_on_a_later_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["An account"]}).to_excel(book, sheet_name="About", index=False)
        TABLE.to_excel(book, sheet_name="Positions", startrow=2)
    assert jm.read_account(path, MARKET) == ACCOUNT


def read(path, *notices, market=MARKET, **options):
    """The account, which must come with just these notices."""
    with pytest.warns(jm.Notice) as caught:
        account = jm.read_account(path, market, **options)
    assert len(caught) == len(notices), [str(each.message) for each in caught]
    for notice in notices:
        assert any(notice in str(each.message) for each in caught), notice
    return account


def test_a_money_market_line_is_cash(saved):
    assert read(saved(CORE), "SPAXX** (5,100.25), Pending Activity (-100.00)") == ACCOUNT


def test_sub_accounts_are_added_up_and_transactions_are_not(saved):
    notices = "added up: AAPL (2 rows)", "VMFXX (5,000.25)", "left out: from market.csv, line 9"
    assert read(saved(WITH_TRADES), *notices) == ACCOUNT
    again = f"{PLAIN}Total,1196,\n\nSecond account\nSymbol,Quantity,Price\nAAPL,5,201.5\n"
    assert read(saved(again), "added up").shares["AAPL"] == 1205


def test_lots_under_a_summary_count_once_and_cash_elsewhere_is_pointed_out(saved):
    account = read(saved(SECTIONS), "Other tables", "line 4, mentions cash")
    assert (account.shares, account.cash) == (ACCOUNT.shares, 0)
    assert read(saved(SECTIONS), "Other tables", cash=5000.25) == ACCOUNT


def test_prices_default_to_the_last_of_the_history_and_never_to_a_cost(saved):
    path = saved('Symbol,Shares,Average Price,Cost Basis\nAAPL,"1,200",90,108000\n')
    account = read(path, "no price for AAPL. Prices are the history's last, of 2024-12-31")
    assert (account.prices, account.value) == (LAST, 240_000)
    assert jm.read_account(path, MARKET, prices={"AAPL": 100}).value == 120_000
    with pytest.raises(jm.InputError, match="no price or market value for AAPL"):
        jm.read_account(path, jm.Market(MARKET.mean, MARKET.covariance))


def test_a_price_that_does_not_fit_gets_a_notice(saved):
    assert read(saved("Symbol,Qty,Price\nAAPL,1,50\n"), "AAPL (50 for 200)").value == 50
    read(saved("Symbol,Qty,Price,Value\nAAPL,10,200,1700\n"), "AAPL (2,000.00 for 1,700.00)")


def test_every_position_that_the_market_lacks_is_named(saved):
    rows = "".join(f"FUND{n},10,{n + 2}\n" for n in range(7))
    others = f"{rows}AAPL 01/17/2025 200.00 C,2,\nTotal Bond Fund,3,10\n,7,3\nSOLD,0,5\n"
    told = (
        "outside the account's value: FUND0 (worth 20.00); FUND1",
        "FUND6 (worth 80.00); AAPL 01/17/2025 200.00 C (a quantity of 2); Total Bond Fund "
        "(worth 30.00); line 14 (worth 21.00).",
    )
    for part in told:
        assert read(saved(PLAIN + others), part) == ACCOUNT
    assert read(saved(PLAIN + "GOLD,n/a,n/a\n"), "account's value: GOLD.") == ACCOUNT


def test_an_asset_that_was_left_out_on_reading_is_named(saved):
    market = jm.read_market(saved(HISTORY.to_csv(), "prices.csv"), exclude=["MSFT"])
    account = read(saved(PLAIN), "MSFT (worth -5,040.00, left out on reading)", market=market)
    assert account.shares == {"AAPL": 1200}


def test_a_name_is_matched_loosely_and_a_price_tells_a_slip_from_another_asset(saved):
    assert read(saved(PLAIN + "BRK/B,2,451\n"), "'BRK/B'").shares["BRK-B"] == 2
    read(saved(PLAIN + "XOMA,2,25\n"), "XOMA (worth 50.00)")


def test_a_ticker_may_be_called_cash(saved):
    market = jm.Market.from_prices(HISTORY.rename(columns={"XOM": "CASH"}))
    shares = jm.read_account(saved("Symbol,Qty,Price\nCASH,5,111\nCASH,70,1\n"), market)
    assert (shares.shares, shares.cash) == ({"CASH": 5}, 70)
    read(saved(PLAIN + "CASH,5,111\n"), "CASH (worth 555.00)")


def test_a_ticker_may_be_a_currencys_code(saved):
    market = jm.Market.from_prices(HISTORY.rename(columns={"XOM": "NOK"}))
    path = saved("Symbol,Qty,Price\nNOK,5,111\nUSD,70,\nTotal cash,70,\nTotal stocks,5,111\n")
    assert jm.read_account(path, market).value == 625


def test_a_quantity_that_could_be_shares_is_not_cash_in_silence(saved):
    assert read(saved("Symbol,Qty\nCash Converters,70\n"), "Cash Converters (70.00)").cash == 70
    account = read(saved("Symbol,Qty\nXOM**,7\n"), "'XOM**'", "no price for XOM")
    assert (account.shares, account.cash) == ({"XOM": 7}, 0)


def test_cash_that_is_given_replaces_the_files(saved):
    assert read(saved(PLAIN), "0.00, replaces the 5,000.25", cash=0).cash == 0


def test_lot_sizes_come_from_a_column_or_an_argument(saved):
    path = saved("Code,Shares,Price,Board lot\nAAPL,500,200,500\nMSFT,0,1250,100\n")
    assert read(path, "BRK-B, XOM trade in single shares").lot_size == {"AAPL": 500, "MSFT": 100}
    assert jm.read_account(path, MARKET, lot_size=10).lot_size["XOM"] == 10
    assert jm.read_account(path, MARKET, lot_size={"AAPL": 5}).lot_size == {"AAPL": 5, "MSFT": 100}
    assert jm.read_account(saved(PLAIN), MARKET, lot_size=100).lot_size == 100


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        ("Symbol,Qty,Last,Close\nAAPL,2,200,199\n", "Last, Close", {"price_column": "last"}),
        ("Symbol,Qty,Units,Price\nAAPL,2,3,200\n", "Qty, Units", {"quantity_column": "Qty"}),
        ("Symbol,Amount,Price\nAAPL,2,200\n", "headed Quantity", {"quantity_column": "Amount"}),
        ("Symbol;Qty;Price\nAAPL;2,000;200\n", "or a thousands mark", {"decimal": "comma"}),
        ("Symbol,Qty,Price\nAAPL,1,90\nAAPL,1,200\n", "were paid", {"prices": {"AAPL": 200}}),
        ("Symbol,Qty,Price\nAAPL,2,200\nUSD,5,\nEUR,5,\n", "in EUR, USD", {"cash": 0}),
        ("Symbol,Qty,Price,Gain\nAAPL,2,200,\nCash,,,50\n", "line 3, has cash", {"cash": 0}),
    ],
)
def test_what_is_in_doubt_is_refused_until_an_argument_settles_it(saved, content, message, remedy):
    with pytest.raises(jm.InputError, match=message):
        jm.read_account(saved(content), MARKET)
    with withheld_notices():
        assert jm.read_account(saved(content), MARKET, **remedy).value == 400


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("APPL,2,200\nXOM,1,110", r"line 2, names 'APPL'.* Did you mean 'AAPL'"),
        ("MSFT US Equity,2,\nCash,5,", "Did you mean 'MSFT'"),
        ("US0378331005,2,200", "no cash, and no position in AAPL"),
        ("AAPL,,200", "line 2, gives no quantity of AAPL"),
        ("AAPL,ten,200", "line 2, column Qty: 'ten' is not a number"),
        ("AAPL,2,0", "a price of 0"),
        ("AAPL,1,200,201.5", "more cells than the header"),
        ("AAPL,25%,200", "use --current"),
        ("AAPL,2,$200\nXOM,2,€110", "currencies are not converted"),
    ],
)
def test_bad_rows_are_refused(saved, rows, message):
    with pytest.raises(jm.InputError, match=message):
        jm.read_account(saved(f"Symbol,Qty,Price\n{rows}\n"), MARKET)


def test_other_files_and_bad_arguments_are_refused(saved):
    with pytest.raises(jm.InputError, match="lists transactions"):
        jm.read_account(saved("Action,Symbol,Quantity\nBuy,AAPL,1\n"), MARKET)
    with pytest.raises(jm.InputError, match="under a column headed Quantity"):
        jm.read_account(saved(HISTORY.to_csv()), MARKET)
    with pytest.raises(jm.InputError, match="prices names 'APPL'"):
        jm.read_account(saved(PLAIN), MARKET, prices={"APPL": 1})
    with pytest.raises(jm.InputError, match="cash must be a number"):
        jm.read_account(saved(PLAIN), MARKET, cash="5")
