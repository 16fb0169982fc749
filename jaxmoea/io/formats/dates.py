"""Dates in the usual spellings. A whole column settles the order of day, month and year."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from jaxmoea.common.text import option
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats.grids import Cells
from jaxmoea.io.formats.headings import folded
from jaxmoea.market.periods import steps

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari stycznia ocak января январь",
    "february februar fevrier febrero fevereiro febbraio februari lutego subat февраля февраль",
    "march marz maerz mrz mars marzo marco maart mrt maret marts marca mart марта",
    "april avril abril aprile kwietnia nisan апреля апрель",
    "may mai mayo maio maggio mei maja mayis мая маи",
    "june juni juin junio junho giugno czerwca haziran июня июнь",
    "july juli juillet julio julho luglio lipca temmuz июля июль",
    "august aout agosto augustus augusti agustus sierpnia agustos августа",
    "september septembre septiembre setembro settembre wrzesnia eylul сентября сентябрь",
    "october oktober octobre octubre outubro ottobre pazdziernika ekim октября октябрь",
    "november novembre noviembre novembro listopada kasim ноября ноябрь",
    "december dezember decembre diciembre dezembro dicembre desember grudnia aralik декабря "
    "декабрь",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|st|nd|rd|th|er|de|del|of"
    r"|mo|di|mi|do|fr|sa|so|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|[年月日년월일гm]"
    r"|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche|lunes|martes|miercoles|jueves|viernes|sabado"
    r"|domingo|segunda|terca|quarta|quinta|sexta|feira"
)
TIME = re.compile(
    r"(?:^|[T\s,]+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AaPp][Mm])?"
    r" ?(?:[A-Z]{1,4}|Uhr|[A-Za-z]+/[\w/]+)?(?:[+-]\d\d(?::?\d\d)?)?(?: \([^()]*\)?)?$"
)
ISO = re.compile(r"((?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:Z|[+-]\d\d:\d\d)?")
# Spellings that the rest need not know, each with its usual form.
RESPELLINGS: dict[str, str | Callable[[re.Match], str]] = {
    r"(\d{4}) (\d\d?)\.(\d\d)\.(\d\d)$": r"\1 \2:\3:\4",
    r"(?:오전|午前|上午) ?([\d:]+)$": r" \1 AM",
    r"(?:오후|午後|下午) ?([\d:]+)$": r" \1 PM",
    r"( \d\d:\d\d:\d\d(?: [A-Z]{3,4})?)( \d{4})$": r"\2\1",
    r"^((?:19|20)\d{6})([0-2]\d)([0-5]\d)([0-5]\d)$": r"\1 \2:\3:\4",
    r"^((?:19|20)\d{6})([0-2]\d)([0-5]\d)$": r"\1 \2:\3",
    r"^1\d\d(?=/\d\d/\d\d$)": lambda year: str(int(year[0]) + 1911),  # Taiwan's calendar
    r"(?<=\d/)25\d\d$": lambda year: str(int(year[0]) - 543),  # Thailand's
}
SERIAL_ZERO, EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
YEARS = range(1678, 2262)  # what nanoseconds can count

Readings = dict[str, datetime]  # by order; one under "" holds in every order


def is_date(cell: str) -> bool:
    return bool(readings(cell))


def is_numeral(cell: str) -> bool:
    """Whether a cell is a plain number, as dates such as 202401 and 45322 are too."""
    return re.fullmatch(r"[0-9]+(\.[0-9]+)?", cell) is not None


@lru_cache(100_000)
def readings(cell: str) -> Readings:
    """What a cell can mean. A zone is dropped, not applied: closes belong to their local dates."""
    if iso := ISO.fullmatch(cell):  # the quick way, for the many rows of intraday data
        with suppress(ValueError):
            return {"": datetime.fromisoformat(iso[1])}
    text = unicodedata.normalize("NFKC", cell[:80]).lstrip("'")
    for unusual, usual in RESPELLINGS.items():
        text = re.sub(unusual, usual, text)
    if is_numeral(text):
        return _from_numeral(text)
    clock = timedelta()
    if time := TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4][0] in "Pp") if time[4] else int(time[1])
        clock = timedelta(hours=hour, minutes=int(time[2]), seconds=int(time[3] or 0))
        text = text[: time.start()]
    days = _from_numeral(text) if re.fullmatch("[0-9]{8}", text) else _from_words(text)
    return {order: day + clock for order, day in days.items()}


def _from_numeral(text: str) -> Readings:
    whole, _, fraction = text.partition(".")
    if len(whole) == 5 and 10_000 < float(text) < 60_000:
        return {"": SERIAL_ZERO + timedelta(seconds=round(86_400 * float(text)))}
    if fraction.strip("0"):
        return {}
    if len(whole) in (9, 10, 12, 13, 16, 19) and not (len(whole) == 12 and whole[0] in "12"):
        return {"": EPOCH + timedelta(seconds=int(whole) // 1000 ** ((len(whole) - 8) // 3))}
    if len(whole) == 8 and whole[4:6] in ("19", "20"):  # which no month is
        a, b, year = whole[:2], whole[2:4], whole[4:]
        return _valid({"dmy": (year, b, a), "mdy": (year, a, b)})
    if len(whole) in (4, 6, 8) and "1800" <= whole[:4] < "2100":
        return _valid({"": (whole[:4], whole[4:6] or 1, whole[6:] or 1)})
    return {}


def _from_words(text: str) -> Readings:
    if re.fullmatch(r"[-+(].*|[0-9]*[.,][0-9]*|[0-9]+,[0-9.,]+|.*[%$].*", text):
        return {}
    tokens = re.findall(r"[0-9]+|[^\W\d]+", unicodedata.normalize("NFC", folded(text)))
    numbers = [token for token in tokens if token[0] in "0123456789"]
    words = [token for token in tokens if token not in numbers and not FILLER.fullmatch(token)]
    lengths = "".join("y" if len(n) == 4 else "n" if len(n) <= 2 else "?" for n in numbers)
    if words == ["q"] and lengths in ("yn", "ny"):
        quarter, year = sorted(numbers, key=len)
        return _valid({"": (year, 3 * int(quarter) - 2, 1)})
    if words == ["w"] and lengths == "yn":
        with suppress(ValueError):
            return _valid({"": date.fromisocalendar(*map(int, [*numbers, "1"])).timetuple()[:3]})
    if words:
        if words[1:] or not (month := MONTHS.get(words[0])):
            return {}
        if lengths == "y" or (lengths == "n" and len(numbers[0]) == 2 and tokens[0] == words[0]):
            return _valid({"": (numbers[0], month, 1)})
        if lengths in ("ny", "nn", "yn"):
            day, year = numbers[::-1] if lengths == "yn" else numbers
            return _valid({"": (year, month, day)})
        return {}
    if lengths in ("yn", "ny"):
        month_number, year = sorted(numbers, key=len)
        return _valid({"": (year, month_number, 1)})
    if lengths not in ("ynn", "nny", "nnn"):
        return {}
    a, b, c = numbers
    orders = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    return _valid({"": (a, b, c)} if lengths == "ynn" else orders)


def _valid(candidates: dict[str, tuple]) -> Readings:
    found = {}
    for order, (year, month, day) in candidates.items():
        number = int(year)
        if len(str(year)) == 2:
            number += 2000 if 2000 + number <= date.today().year + 10 else 1900
        with suppress(ValueError):
            if number in YEARS:
                found[order] = datetime(number, int(month), int(day))
    return found


def parse_dates(
    cells: Cells, place: Callable[[int], str], order: str | None, notes: Notes
) -> tuple[pd.DatetimeIndex, str | None]:
    """The dates, and their order if their spelling needs one."""
    coded = cells.text.dictionary_encode()
    which, texts = coded.indices.to_numpy(), coded.dictionary.to_pylist()
    meanings = list(map(readings, texts))

    def cite(number: int) -> str:
        return f"{place(int(np.argmax(which == number)))}: {texts[number]!r}"

    if {} in meanings:
        raise InputError(f"{cite(meanings.index({}))} is not a date. Write it like 2024-01-31.")
    _check_one_form(texts, meanings, cite)
    open_ = [number for number, meaning in enumerate(meanings) if "" not in meaning]
    misfits = {
        each: next((number for number in open_ if each not in meanings[number]), None)
        for each in ([order] if order else ORDERS)
    }
    possible = {
        each: pd.DatetimeIndex([meaning.get("") or meaning[each] for meaning in meanings])
        for each, misfit in misfits.items()
        if misfit is None and (open_ or each == next(iter(misfits)))
    }
    if not possible:
        causes = [f"{cite(n or 0)} is not {ORDERS[each]}" for each, n in list(misfits.items())[:2]]
        raise InputError(f"{', and '.join(causes)}. Write all dates one way, best as 2024-01-31.")
    if possible.keys() > {"ymd"}:
        year_first, other = possible["ymd"], possible[min(possible)]
        if year_first.year.nunique() > other.year.nunique():  # the year varies the least
            del possible["ymd"]
    chosen = _likeliest(possible, texts, cite, notes)
    return possible[chosen][which], chosen if open_ else None


def _check_one_form(texts: list[str], meanings: list[Readings], cite: Callable[[int], str]) -> None:
    spelt = [number for number, meaning in enumerate(meanings) if "" not in meaning]
    fixed = [meaning[""] for meaning in meanings if "" in meaning]
    unswappable = all(meanings[number].keys() != {"dmy", "mdy"} for number in spelt)
    if len(spelt) > 1 < len(fixed) and unswappable and all(day.day <= 12 for day in fixed):
        raise InputError(
            f"{cite(spelt[0])} is text, while the dates up to the 12th were converted, as by a "
            "spreadsheet that swapped day and month. Import the original with its own date order."
        )
    months = [text[:3] for text in texts if re.fullmatch(r"[^\W\d]+\W+\d\d", text)]
    if len(months) > 3 and sum(map(str.__eq__, months, months[1:])) > len(months) / 2:
        raise InputError(f"{cite(0)} has no year. Write dates like 2024-01-31.")


def _likeliest(
    possible: dict[str, pd.DatetimeIndex],
    texts: list[str],
    cite: Callable[[int], str],
    notes: Notes,
) -> str:
    """The one order that spaces the dates evenly, or day first for dots. Else it is an error."""
    first, *others = possible
    differing = [np.flatnonzero(possible[first] != possible[other]) for other in others]
    if not any(map(len, differing)):
        return first
    example = int(np.concatenate(differing)[0])
    days = {order: steps(dates) for order, dates in possible.items()}
    unevenness = {order: d.max() / np.median(d) if len(d) else 1 for order, d in days.items()}
    best, second, *_ = sorted(possible, key=unevenness.__getitem__)
    if unevenness[best] <= 5 and unevenness[second] > 8 * unevenness[best]:
        why = "since only that spaces the dates evenly"
    elif "dmy" in possible and "ymd" not in possible and re.match(r"\d+\.\d+\.", texts[example]):
        best, why = "dmy", "as is usual with dots"
    else:
        meanings = " or ".join(f"{dates[example]:%d %B %Y}" for dates in possible.values())
        raise InputError(
            f"{cite(example)} may be {meanings}, and no other date tells whether the day or the "
            f"month is first. Give {option('date_order', first)} or --date-order {others[0]}."
        )
    other = next(order for order in possible if order != best)
    notes.warn(
        f"{cite(example)} was read {ORDERS[best]}, {why}. If that is wrong, give "
        f"{option('date_order', other)}."
    )
    return best


def limit(name: str, value: object) -> pd.Timestamp | None:
    """The first moment of `start`, or the last of `end`: a year, a month or a day."""
    if value is None:
        return None
    text = str(value).strip().removesuffix(" 00:00:00")
    if re.fullmatch(r"\d{4}(-\d\d?){0,2}([ T]\d\d:\d\d(:\d\d)?)?", text):
        with suppress(ValueError):
            period = pd.Period(text)
            return period.start_time if name == "start" else period.end_time
    raise InputError(f"{name} must be a date such as 2024-01-31, 2024-01 or 2024, not {value!r}.")
