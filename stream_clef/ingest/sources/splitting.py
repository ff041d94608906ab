"""Splits delimited text into rows and cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from stream_clef.errors import InputError
from stream_clef.ingest import names
from stream_clef.ingest.sources.cells import read_cell
from stream_clef.ingest.sources.source import Source

_INFLUX_ANNOTATIONS = ("#group", "#datatype", "#default")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_SAR_EVENT = re.compile(r"LINUX-RESTART|COM ")

Numbered = tuple[int, list[str]]
"""The number of a row's last line, and its cells."""


def find_delimiter(text: str) -> str:
    """Choose the mark that splits most lines alike. A comma loses ties: it may be decimal."""
    if hint := _EXCEL_HINT.match(text):
        return hint[1]
    lines = [line for line in text.split("\n", 200)[:200] if line.strip() and line[0] != "#"]
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in lines]
    shares = {}
    for mark in "\t;|,":
        counts = Counter(line.count(mark) for line in unquoted if mark in line)
        shares[mark] = max(counts.values(), default=0) + sum(counts.values())
    best = max(shares, key=lambda mark: shares[mark] * (0.9 if mark == "," else 1))
    if best != "," and shares[","] > 0.9 * shares[best]:  # The other mark may be within a text.
        best = max(best, ",", key=lambda mark: _share_of_numbers(unquoted[-20:], mark))
    if shares[best] > len(lines) / 2 or not lines:
        return best if lines else ","
    return " " if sum(" " in line.strip() for line in unquoted) > len(lines) / 2 else ","


def _share_of_numbers(lines: list[str], mark: str) -> float:
    cells = [cell for line in lines for cell in line.split(mark, 50)[:50]]
    return sum(read_cell(cell) is not None for cell in cells) / max(len(cells), 1)


def split_rows(text: str, delimiter: str, source: Source, line: int = 0) -> Iterator[Numbered]:
    """Yield the rows that are neither empty nor comments."""
    lines = (each + "\n" for each in text.split("\n"))
    if delimiter == " ":
        lines = (each.strip() for each in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            raise InputError(
                f"{source.name}, line {line + reader.line_num}: {error}. Is a quote left open?"
            ) from None
        number = line + reader.line_num
        titled = number == 1 and len(cells) > 1 and cells[0] not in _INFLUX_ANNOTATIONS
        comment = cells and cells[0].startswith("#") and not titled
        if cells and cells[0].startswith("#") and _names_columns(cells, delimiter):
            comment, cells = False, cells[cells[0] == "#" and delimiter == " " :]
        if len(cells) == 4 and cells[1] == "-1" and _SAR_EVENT.match(cells[3]):
            continue
        hint = number == 1 and _EXCEL_HINT.match(text)
        if "".join(cells).strip(" \t\n\x1a\xa0") and not comment and not hint:
            yield number, cells


def _names_columns(cells: list[str], delimiter: str) -> bool:
    """Whether a comment is a header, as those of sadf and gnuplot are."""
    words = [cell for cell in cells if cell != "#"]
    telling = words[:1] if delimiter == " " else words
    if len(words) < 2 or any(":" in word[-1:] or word[:1].isdigit() for word in words):
        return False
    return cells[0] not in _INFLUX_ANNOTATIONS and bool(names.find(telling, names.TIME_NAMES))


def whole_rows(blocks: Iterator[str]) -> Iterator[str]:
    """Move the start of a row to the next block, if a quoted line break has cut it in two."""
    carried = ""
    for block in blocks:
        block, carried = carried + block, ""
        if '"' in block and block.count('"') % 2:
            cut = len(block)
            for _ in range(100):
                cut = block.rfind("\n", 0, max(cut - 1, 0)) + 1
                if cut and block.count('"', cut) % 2:
                    block, carried = block[:cut], block[cut:]
                    break
        yield block
    if carried:
        yield carried
