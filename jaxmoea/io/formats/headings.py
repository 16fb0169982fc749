"""What the words in a header mean, in the languages that exports come in."""

import re
import unicodedata
from functools import lru_cache

from jaxmoea.common.text import listing, suggestion
from jaxmoea.errors import InputError, notify


@lru_cache(100_000)
def folded(text: str) -> str:
    """Words in lower case, with no accents and no punctuation."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", plain)))


def words(text: str) -> frozenset[str]:
    return frozenset(folded(word).replace(" ", "") for word in text.split())


DATE = words(
    "date dates datetime time timestamp day week month year period quarter dt datum data fecha "
    "tarih dato pvm päivämäärä tag monat jahr mois année mes año ano dia giorno tradedate "
    "tradingdate datadate pricedate navdate asof asofdate observationdate refdate yyyymm yyyymmdd "
    "dtyyyymmdd trddt exchangedate tanggal ngày дата ημερομηνία 日期 交易日期 日付 날짜 일자"
)
YEAR, MONTH, DAY = map(words, ("year jahr année año", "month monat mois mes", "day tag jour dia"))
CALENDAR = YEAR | MONTH | DAY | words("week quarter weekday")
ASSET = words(
    "ticker tickers symbol symbols asset assets stock security instrument tic permno isin ric "
    "cusip sedol wkn secid code tscode id name fund company ativo papel ação código símbolo activo "
    "nombre nome aktie wertpapier titre valeur symbole nom titolo тикер актив 代码 股票代码 銘柄 "
    "コード 종목코드 stkcd"
)
SUMS = words("total totals subtotal sum summe gesamt somme soma totale итого 合計 合计")
TOTALS = SUMS | words("source note")
COUNTER = words("index idx no nr n row obs t id unnamed0 x")

ADJUSTED, CLOSE, PRICE, RETURN = "adjusted", "close", "price", "return"
CHOICES = (ADJUSTED, CLOSE, PRICE, RETURN)  # in order of preference
FIELDS = {
    ADJUSTED: words(
        "adjclose adjustedclose adjusted adj closeadj closeadjusted adjprice adjustedprice "
        "priceadjusted adjustedclosingprice fechamentoajustado preçoajustado ajustado "
        "cierreajustado precioajustado clôtureajustée coursajusté chiusuraaggiustata "
        "bereinigterschlusskurs schlusskursbereinigt adjschluss 調整後終値 复权收盘价 수정종가"
    ),
    CLOSE: words(
        "close closing closeprice closingprice priceclose closelast pxlast schluss schlusskurs "
        "fechamento preçofechamento cierre clôture chiusura slot slotkoers zamknięcie kapanış "
        "stängning slutkurs stängningskurs закрытие ценазакрытия κλείσιμο 收盘 收盘价 收盤 收盤價 "
        "終値 종가 clot prccd prccm clsprc"
    ),
    PRICE: words(
        "price prices last lastprice nav prc settle settlement último última ultimo dernier "
        "zuletzt letzter laatste ostatnio şimdi kurs koers cours preis preço precio prezzo prix "
        "cena cotação cotización fiyat цена 价格 senaste terakhir lầncuối netassetvalue "
        "navpershare 单位净值 基準価額"
    ),
    RETURN: words(
        "return returns ret totalreturn dailyreturn weeklyreturn monthlyreturn dailyreturns "
        "weeklyreturns monthlyreturns simplereturn logreturn logreturns rendite retorno rendement "
        "rendimiento rendimento rentabilidade доходность 收益率"
    ),
    "open": words(
        "open opening openprice priceopen pxopen eröffnung erster eröffnungskurs abertura apertura "
        "ouverture ouv otwarcie öppen açılış pembukaan mở открытие 开盘 开盘价 開盤價 始値 시가"
    ),
    "high": words(
        "high highprice pricehigh pxhigh hoch tageshoch máxima máximo massimo plushaut haut hoog "
        "najwyższy högst yüksek tertinggi макс максимум 最高 最高价 最高價 高値 고가"
    ),
    "low": words(
        "low lowprice pricelow pxlow tief tagestief mínima mínimo minimo plusbas bas laag "
        "najniższy lägst düşük terendah thấp мин минимум 最低 最低价 最低價 安値 저가"
    ),
    "bid": words("bid bidprice pxbid geld geldkurs"),
    "ask": words("ask askprice pxask brief briefkurs"),
    "volume": words(
        "volume vol pxvolume volumen volumi wolumen umsatz stücke объём 成交量 出来高 거래량"
    ),
    "other": words(
        "change dividend dividends stocksplits capitalgains openint turnover vwap var variação "
        "marketcap totalvolume sharesoutstanding netassets totalnetassets"
    ),
}
_FIELD_OF = {word: field for field, own in FIELDS.items() for word in own}
ADJUSTING = words(
    "adj adjusted ajusté ajustée ajustado ajustada aggiustata rettificato ber bereinigt "
    "bereinigter angepasst angepasster justerad gecorrigeerde скорр"
)
_PRICED, _LINKING = FIELDS[CLOSE] | FIELDS[PRICE], words("split dividend and de")

GROUPS = tuple(
    map(
        words,
        (
            "class group category klasse gruppe classe clase grupo groupe categoria класс группа",
            "sector sektor setor secteur settore branche сектор 行业 業種 업종",
            "industry industrie industria отрасль",
            "country region type land país pays",
        ),
    )
)
FLOOR = words(
    "min minimum minweight mincount floor lower lowerbound lowerlimit lb untergrenze "
    "mindestgewicht mínimo minimo plancher мин"
)
CAP = words(
    "max maximum maxweight maxcount cap ceiling upper upperbound upperlimit ub obergrenze "
    "höchstgewicht máximo massimo plafond макс"
)
COUNT = words("count names number holdings assets stocks anzahl mincount maxcount")
BASIS_POINTS = words("bp bps")
PERCENT = words("percent percentage pct prozent pourcent porcentaje procent percentuale")
MEAN = words("mean means mu average avg expected er mittelwert media moyenne") | FIELDS[RETURN]
DEVIATION = words("volatility vol sd std stdev stddev sigma deviation risk volatilität volatilidad")


def key(heading: str) -> str:
    """A heading as one word, without a number before it, a unit in brackets or Yahoo's tooltip."""
    bare = re.sub(
        r"^\d\. |(?<=Close)\s*(Adjusted c|C)lose price adjusted.*|(?<=\w)\W*[(\[].*[)\]]$",
        "",
        heading,
    )
    return folded(bare).replace(" ", "")


def has_word(heading: str, among: frozenset[str]) -> bool:
    return key(heading) in among or not among.isdisjoint(folded(heading).split())


def says_percent(heading: str) -> bool:
    return "%" in heading or has_word(heading, PERCENT)


def is_asset_heading(heading: str) -> bool:
    """Whether a heading, such as Ticker or Stock code, stands over the names of assets."""
    parts = folded(heading).split()
    return key(heading) in ASSET or (len(parts) == 2 and ASSET.issuperset(parts))


def field_of(heading: str) -> str | None:
    """What a column of quotes holds, such as `CLOSE`."""
    name, parts = key(heading), set(folded(heading).split())
    if parts & ADJUSTING and parts & _PRICED and parts - ADJUSTING - _PRICED <= _LINKING:
        return ADJUSTED
    return _FIELD_OF.get(name) or _FIELD_OF.get(re.sub("(in)?(usd|eur|gbp|chf|pct)$", "", name))


def could_be_ticker(heading: str) -> bool:
    """Whether a heading could be a ticker, as LOW, OPEN and NAV are."""
    return heading.isupper() and len(heading) <= 4


def asset_and_field(heading: str) -> tuple[str, str] | None:
    """The two parts of a heading such as AAPL.Close, Adj Close_AAPL or ('Close', 'AAPL')."""
    if pair := re.fullmatch(r"\('(.*)', '(.*)'\)", heading):
        splits = [(pair[1], pair[2])]
    else:
        cuts = re.finditer(r"[ ._:|-]+", heading[:100])
        splits = [(heading[: cut.start()], heading[cut.end() :]) for cut in cuts]
    for asset, field in (*splits, *(split[::-1] for split in reversed(splits))):
        if asset and field_of(field):
            return asset, field
    return None


def column_named(header: list[str], name: str, what: str, source: object) -> int:
    """The column that a user names, by its heading in any letter case or its number from 1."""
    for spell in str, folded:
        if (wanted := spell(str(name))) in (spelt := list(map(spell, header))):
            if spelt.count(wanted) > 1:
                notify(
                    f"Several columns of {source} are headed {name!r}, and the first is read. To "
                    "read another, give it a heading of its own."
                )
            return spelt.index(wanted)
    if str(name) in (numbers := [str(number + 1) for number in range(len(header))]):
        return numbers.index(str(name))
    known = [heading for heading in dict.fromkeys(header) if heading]
    raise InputError(
        f"{what} is {name!r}, but the columns of {source} are {listing(known, 10)}."
        + suggestion(str(name), known)
    )
