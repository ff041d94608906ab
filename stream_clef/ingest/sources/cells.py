"""Numbers as spreadsheets and dashboards write them: `1.234,5`, `12%`, `3.2 GiB`, `(4)`.

`12%` is 12, and `(4)` is -4. A cell is brought to the unit that ends its column's name, so `1.2 s`
under `latency_ms` is 1200. Under any other name it loses its prefix, so `150 ms` is 0.15.
"""

import re
from collections.abc import Iterable
from decimal import Decimal
from unicodedata import normalize

from stream_clef.errors import InputError
from stream_clef.ingest.pieces import Number
from stream_clef.ingest.values import parse_number

_CELL = re.compile(
    r"(?P<sign>[-+(]?)[$€£¥]? ?(?P<minus>-?)(?P<digits>[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*+)"
    r"(?P<power>[eE][-+]?\d{1,3})? ?(?P<unit>[^\d()]{0,12}?)(?P<end>[-)]?)",
    re.ASCII,
)
_MINUS = str.maketrans("−–", "--")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_POINT = re.compile(r"(\d*|[1-9]\d{0,2}(,\d\d)*(,\d{3})+)(\.\d*)?")
_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?")
_TRUTH = {"yes": 1, "no": 0, "on": 1, "off": 0}

# Grafana scales each cell's unit to its size, so one column may hold both 900 MiB and 1.2 GiB.
_PREFIXES: dict[str, int | str] = {"": 1, "k": 1000, "m": "1e-3", "μ": "1e-6"}
_PREFIXES |= {prefix: 1000**n for n, prefix in enumerate("KMGTP", 1)}
_PREFIXES |= {f"{prefix}i": 1024**n for n, prefix in enumerate("KMGTP", 1)}
_BASES = ("", "B", "b", "B/s", "b/s", "Bps", "bps", "bit/s", "p/s", "Hz", "W", "V", "A", "s")
_RATES = ("ops/s", "req/s", "rd/s", "wr/s", "io/s", "c/s", "ops", "reqps", "iops", "rpm")
_UNITS = {
    prefix + base: Decimal(size) for prefix, size in _PREFIXES.items() for base in _BASES + _RATES
}
_QUANTITIES = {prefix + base: base for prefix in _PREFIXES for base in _BASES + _RATES}
_UNITS |= {unit: Decimal(1) for unit in ("%", "°C", "°F", "°", "$", "€", "£", "dB", "dBm")}
_UNITS |= {"ns": Decimal("1e-9"), "us": Decimal("1e-6"), "Mil": Decimal(10**6)}
_UNITS |= {"Bil": Decimal(10**9), "Tri": Decimal(10**12)}
_UNITS |= {
    unit + plural: Decimal(seconds)
    for unit, seconds in {"min": 60, "hour": 3600, "day": 86400, "week": 604800}.items()
    for plural in ("", "s")
}
_QUANTITIES |= {unit: "s" for unit in _UNITS if re.fullmatch("[nu]s|(min|hour|day|week)s?", unit)}
_ALIKE = {"Bps": "B/s", "bps": "b/s", "bit/s": "b/s"}

# How the end of a column's name may spell a unit. The case of a cell's own unit overrules it.
_SPELLED = {"s": "s", "sec": "s", "secs": "s", "seconds": "s", "ms": "ms", "msec": "ms"}
_SPELLED |= {"millis": "ms", "milliseconds": "ms", "us": "us", "usec": "us", "microseconds": "us"}
_SPELLED |= {"μs": "us", "ns": "ns", "nanoseconds": "ns", "minutes": "min", "mins": "min"}
_SPELLED |= {"hours": "hour", "days": "day", "bytes": "B", "kbps": "kbps", "kw": "kW", "mv": "mV"}
_SPELLED |= {
    (prefix + base).lower(): prefix + base
    for prefix in ("k", "M", "G", "T", "Ki", "Mi", "Gi", "Ti")
    for base in ("B", "B/s", "bps", "Hz")
}
_LAST_WORD = re.compile(r"[(\[] *([^()\[\]]{1,12}?) *[)\]]$|[ _.]([\w/]+?)$|[a-z]([A-Z]\w+)$")


def stated_unit(name: str) -> str:
    """Return the unit that a column's name ends with, or nothing.

    >>> [stated_unit(each) for each in ("p99_latency_ms", "used (MiB)", "heapKb", "load_min")]
    ['ms', 'MiB', 'kB', '']
    """
    name = normalize("NFKC", name.partition("{")[0].strip())
    if (
        found := _LAST_WORD.search(name[name.rfind("_", 0, -1) + 1 - ("_" in name[:-1]) :])
    ) is None:
        return ""
    word = found[found.lastindex or 0]
    if found[1] and word in _UNITS:
        return word
    return _SPELLED.get(word.lower(), "")


def unit_of(text: str) -> str:
    """Return the unit of a cell, if it has one that changes its number."""
    cell = _match(text)
    return cell["unit"].replace(" ", "") if cell and _unit(cell) != 1 else ""


def base_of(unit: str) -> str:
    base = _QUANTITIES.get(unit, "")
    return _ALIKE.get(base, base)


def read_cell(text: str, comma: bool = False, unit: str = "") -> Number | Decimal | None:
    """Return a cell's number, NaN if it is empty, or None if it is text.

    `comma` decides only the cells that could be read either way. A cell that has a unit is brought
    to `unit`, or else to the one without a prefix.

    >>> [float(read_cell(each)) for each in ("1.234,5", "1,234", "0,5 %", "2 KiB", "(3)")]
    [1234.5, 1234.0, 0.5, 2048.0, -3.0]
    """
    if not (comma and "." in text) and (number := parse_number(text)) is not None:
        return number
    cell = _match(text)
    if cell is None:
        number = parse_number(text)
        return _TRUTH.get(text.strip().lower()) if number is None else number
    digits = re.sub("[ '’]", "", cell["digits"])
    mark = _mark(digits)
    if mark is None:
        return None
    if mark == "," or (mark == "either" and comma):
        digits = digits.replace(".", "").replace(",", ".")
    size = Decimal(digits.replace(",", "") + (cell["power"] or "")) * _unit(cell)
    if unit and base_of(own := cell["unit"].replace(" ", "")):
        if own.lower() == unit.lower():
            size /= _UNITS[own]
        elif base_of(own) == base_of(unit):
            size /= _UNITS[unit]
    return -size if cell["sign"] in ("-", "(") or cell["minus"] or cell["end"] else size


def uses_comma(cells: Iterable[str], delimiter: str, name: str) -> bool:
    """Decide from a sample of cells whether the decimal mark is a comma."""
    marked = [text for text in cells if "," in text or "." in text]
    if all("," not in text and text.count(".") == 1 for text in marked):
        return False
    votes, doubtful = 0, None
    for text in marked:
        if cell := _match(text):
            mark = _mark(re.sub("[ '’]", "", cell["digits"]))
            votes += (mark == ",") - (mark == ".")
            if mark == "either" and "," in text:
                doubtful = text
    if votes or doubtful is None:
        return votes > 0
    if delimiter == ";":
        return True
    raise InputError(
        f"In {name}, the comma in {doubtful!r} may mark decimals or thousands. "
        "Set --decimal to comma or point."
    )


def _match(text: str) -> re.Match[str] | None:
    plain = normalize("NFKC", text).translate(_MINUS).strip().removeprefix("'")
    if plain.startswith('="'):  # How a spreadsheet is told to keep a number as text.
        plain = plain[2:-1]
    cell = _CELL.fullmatch(plain) if len(plain) < 80 else None
    balanced = cell and (cell["sign"] == "(") == (cell["end"] == ")")
    return cell if cell and balanced and _unit(cell) else None


def _unit(cell: re.Match[str]) -> Decimal:
    return _UNITS.get(cell["unit"].replace(" ", ""), Decimal(0))


def _mark(digits: str) -> str | None:
    """Return the decimal mark that these digits prove, "either", or None if they are no number."""
    if digits.isdigit() or _EITHER.fullmatch(digits):
        return "either"
    if _POINT.fullmatch(digits):
        return "."
    return "," if _COMMA.fullmatch(digits) else None
