"""Just enough PromQL to find a query's selectors, and to give its results a name.

The server judges the syntax. A range query repeats a series' last sample for five minutes, which
would look like a stuck exporter or a rate of zero, so each query is asked in a way that does not.
"""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`"""
_BRACES = rf"""\{{(?:{_STRING}|[^"'`}}])*\}}"""
_TOKEN = re.compile(
    rf"""(?P<comment>\#[^\n]*) | (?P<string>{_STRING}) | (?P<range>\[[^\]]*\])
    | (?P<clause>\b(?i:by|without|on|ignoring|group_left|group_right)\s*\((?:{_STRING}|[^)])*\))
    | (?P<word>\b(?i:and|or|unless|bool|offset|atan2|inf|nan|group_left|group_right)\b(?!:))
    | (?P<number>\d[\w.]*)
    | (?P<call>[A-Za-z_]\w*(?=\s*\(|\s+(?i:by|without)\s*\())
    | (?P<selector>[A-Za-z_:][\w:.]*(?:\s*{_BRACES})?|{_BRACES}) | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
_NAMED = re.compile(r"([A-Za-z_][\w:.]*)\s*=(?![=~])\s*(.*)", re.DOTALL)
_SHIFTS = re.compile(r"offset|@", re.IGNORECASE)
_ACROSS_ENTITIES = re.compile(
    r"(label_\w+|scalar|vector|absent\w*|topk\w*|bottomk\w*|limit\w*|count_values|info)$"
    r"|(on|ignoring)\s*\(",
    re.IGNORECASE,
)
_LONGEST_NAME = 200
_LOOKBACK = 300_000


@dataclass(frozen=True)
class Query:
    """One --query. Steps are in milliseconds."""

    text: str
    name: str
    """The name given to results that have no `__name__`, or to all if `renames`."""
    renames: bool = False

    @cached_property
    def selectors(self) -> list[str]:
        return list(dict.fromkeys(text for kind, text in _tokens(self.text) if kind == "selector"))

    @property
    def is_selector(self) -> bool:
        return self.selectors == [self.text]

    def expression(self, step: int) -> str:
        """What to ask for. A selector gives only the samples that came within each step.

        >>> parse(['{job="node"}'])[0].expression(60_000)
        'last_over_time({job="node"}[59999ms])'
        """
        return _within(self.text, step - 1) if self.is_selector else self.text

    def freshness(self, step: int, labels: Sequence[str]) -> str | None:
        """A query that is 0 for an entity at the steps where `expression` has only old samples.

        `labels` may name an entity, and are spelled as the server needs.
        """
        if self.is_selector or self._has(_SHIFTS) or not self.selectors or step >= _LOOKBACK:
            return None
        new, recent = (
            f"count by ({', '.join(labels)}) "
            f"({' or '.join(_within(selector, window) for selector in self.selectors)})"
            for window in (step - 1, _LOOKBACK)
        )
        return f"{new} or 0 * {recent}"

    def only(self, label: str, values: Sequence[str]) -> "Query":
        """Narrow the query to the series in which `label`, as it is spelled, has one of `values`.

        >>> parse(["rate(a[5m])"])[0].only("host", ["web"]).text
        'rate(a{host=~"web"}[5m])'
        """
        if self._has(_ACROSS_ENTITIES):  # Other entities' series may be part of the result.
            name = label if label.startswith('"') else _quote(label)
            wanted = " or ".join(
                f'label_replace(vector(1), {name}, {_quote(it.replace("$", "$$"))}, "", "")'
                for it in values
            )
            return replace(self, text=f"({self.text}) and on ({label}) ({wanted})")
        more = matcher(label, "|".join(map(escape, values)))
        parts = []
        for kind, text in _tokens(self.text):
            if kind == "selector":
                name, _, rest = text.partition("{")
                given = rest[:-1].strip().rstrip(",")
                text = f"{name}{{{','.join(filter(None, [given, more]))}}}"
            parts.append(text)
        return replace(self, text="".join(parts))

    def _has(self, pattern: re.Pattern[str]) -> bool:
        tokens = _tokens(self.text)
        return any(pattern.match(text) for kind, text in tokens if kind != "selector")


def parse(given: Sequence[str]) -> list[Query]:
    """Name each query by its outline, or by all of its text if another has the same outline.

    >>> [it.name for it in parse(['sum by (instance) (rate(a{b="c"}[5m]))', "idle=a / 2"])]
    ['sum(rate(a))', 'idle']
    >>> [it.name for it in parse(["rate(a[1m])", 'rate(a{b="c"}[5m])'])]
    ['rate(a[1m])', 'rate(a[b=c][5m])']
    """
    queries = []
    for each in given:
        named = _NAMED.fullmatch(each)
        tokens = _tokens(named[2] if named else each)
        text = "".join(text for kind, text in tokens if kind != "comment").strip()
        queries.append(Query(text, named[1] if named else _outline(text), bool(named)))
    counts = Counter(query.name for query in queries)
    return [
        query
        if query.renames or counts[query.name] == 1
        else replace(query, name=_full(query.text))
        for query in queries
    ]


def matcher(label: str, pattern: str) -> str:
    return f"{label}=~{_quote(pattern)}"


def escape(value: str) -> str:
    """Make text match only itself in a server's regular expression."""
    return re.sub(r"([\\.+*?()|\[\]{}^$])", r"\\\1", value)


def _quote(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _within(selector: str, milliseconds: int) -> str:
    # Before version 3, a range held both of its ends. Hence a millisecond less than the step.
    return f"last_over_time({selector}[{max(milliseconds, 1)}ms])"


def _tokens(text: str) -> list[tuple[str, str]]:
    return [(str(found.lastgroup), found[0]) for found in _TOKEN.finditer(text)]


def _outline(text: str) -> str:
    parts = [
        (part.partition("{")[0].strip() or part) if kind == "selector" else part
        for kind, part in _tokens(text)
        if kind not in ("range", "clause")
    ]
    return _full("".join(parts))[:_LONGEST_NAME]


def _full(text: str) -> str:
    """Turn a query's text into a name. Braces become brackets, since they would mean labels."""
    plain = " ".join(text.translate(str.maketrans("{}", "[]", "\"'`")).split())
    return re.sub(r"(?<=\w) (?=\()|(?<=\() | (?=\))", "", plain)
