"""The one place where bytes become text, and text becomes rows."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from jaxmoea.common.text import option
from jaxmoea.errors import InputError, Notes

FilePath = str | PathLike[str]
MAX_BYTES = 2**30
SEPARATORS = "\t;|,"  # on a tie the first wins, since commas also occur in numbers
SAMPLE = 2**20  # characters
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Each code page with words that headers in it are likely to have.
CODE_PAGES = {
    "cp1251": "дата|цена|закр",
    "gb18030": "日期|收盘|代码",
    "cp932": "日付|終値|銘柄",
    "cp949": "날짜|일자|종가",
    "cp950": "日期|收盤",
    "cp1250": "zamknięcie|závěr",
    "cp1253": "ημερομηνία",
    "cp1254": "kapanış|şimdi",
}


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    try:
        if path.stat().st_size <= most:
            with path.open("rb") as file:  # a pipe has no size, so it is read up to the limit
                raw = file.read() if path.is_file() else file.read(most + 1)
            if len(raw) <= most:
                return raw
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    raise InputError(f"{path} is over the limit of {most >> 20:,} MiB. Keep fewer dates or assets.")


def decode(raw: bytes, path: Path, encoding: str | None, notes: Notes) -> str:
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding) if encoding else _unmarked(raw, path, notes)
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"Cannot read {path} as {encoding}: {error}. Save it as CSV UTF-8, or name its "
            f"encoding, such as {option('encoding', 'cp1252')}."
        ) from None
    text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    if fenced := re.match(r"\s*```\w*[ \t]*(?=[\r\n])", text):
        text = text[fenced.end() :].rstrip().removesuffix("```")
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Check that it was saved in full.")
    return text


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16's digits."""
    even, odd = raw[:4096:2], raw[1:4096:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 2 and not low.count(0) and not raw.startswith(tuple(MARKS)):
            return encoding
    return next((name for mark, name in MARKS.items() if raw.startswith(mark)), None)


def _unmarked(raw: bytes, path: Path, notes: Notes) -> str:
    start = raw[:4096]
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > 1 + len(start) / 20 or start.startswith(
        (b"\x1f\x8b", b"%PDF")
    ):
        raise InputError(
            f"{path} is not text, a workbook or Parquet. Unpack it, or save it as CSV."
        )
    try:
        return raw.decode()
    except UnicodeDecodeError:
        pass
    cells = re.split(rb"[\r\n\t,;]", raw)
    unusual = list(dict.fromkeys(cell[:200] for cell in cells if not cell.isascii()))[:2000]
    encoding = _code_page(unusual)
    # What a code page cannot read is taken for a stray Western letter.
    text, example = (
        re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"),
            content.decode(encoding, "surrogateescape"),
        )
        for content in (raw, unusual[0])
    )
    notes.warn(
        f"{path.name} is not valid UTF-8. It was read as {encoding}, which gives {example[:40]!r}. "
        f"If that is garbled, name the encoding, such as {option('encoding', 'cp1250')}."
    )
    return text


def _code_page(unusual: list[bytes]) -> str:
    """The likeliest encoding of the cells that are not ASCII."""
    sample = b"\n".join(unusual)
    in_utf8 = sample.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", in_utf8)) >= 2 * in_utf8.count("\ufffd"):
        return "utf-8"
    for encoding, words in CODE_PAGES.items():
        if re.search(words, sample.decode(encoding, "replace").lower()):
            return encoding
    # Western text has its accents one or two at a time, and statistics on so few mislead.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    runs = re.findall(r"[^\0-\x7f]{2,}", sample.decode("cp1251", "replace"))
    if all(re.fullmatch("[«№]?([А-ЯЁІЇЄ]?[а-яёіїє]*|[А-ЯЁІЇЄ]+)»?", run) for run in runs):
        return "cp1251"
    from charset_normalizer import from_bytes

    match = from_bytes(sample * 4, cp_isolation=["cp1252", "cp1255", "cp1256", *CODE_PAGES]).best()
    return match.encoding if match else "cp1252"


def composed(text: str) -> str:
    """One spelling for an accent, whether it was typed with its letter or after it."""
    return unicodedata.normalize("NFC", text)


def split_rows(text: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells."""
    declared = re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    separator = declared[1] if declared else separator_of(text)
    if '="' in text:  # how exports keep a spreadsheet from making 700 of 0700
        text = re.sub(r'(?<![^,;\t|\r\n])=(?="[\w.-]*"(?![^,;\t|\r\n]))', "", text)
    # Lines come from bytes, since a StringIO would take four bytes for each character.
    content = composed(text[declared.end() :] if declared else text).encode(errors="replace")
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            if reader.line_num > line + 3 and any(cell.count(separator) > 3 for cell in cells):
                raise csv.Error("a quote opens here and takes in the lines that follow")
            yield line + 1, cells
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {line + 1}: {error}. Check its quotes.") from None


def separator_of(text: str) -> str:
    """The separator that splits the most lines into the same number of cells."""
    sample = re.sub(r'"[^"\r\n]*"', "_", text[:SAMPLE])
    lines = [line for line in sample.splitlines() if line.strip()][:200]

    def regular_lines(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    def all_lines(separator: str) -> int:
        return sum(separator in line for line in lines)

    best = max(SEPARATORS, key=lambda separator: all_lines(separator) + regular_lines(separator))
    for rarer in SEPARATORS[:-1]:  # titles may have commas where the table has none
        if best == "," and all_lines(rarer) > max(1, len(lines) / 2):
            return rarer
    in_columns = all_lines(best) <= 1 < len(lines) / 2 < regular_lines(" ") + all_lines(" ") / 2
    return " " if in_columns else best
