"""Settings for single features, chosen by patterns of their names."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import translate
from functools import lru_cache
from typing import Any

from stream_clef.errors import suggestion
from stream_clef.settings.kinds import SWITCH, Kind, choice, number

_KEYS = {"ignore": SWITCH, "tail": choice("upper", "lower", "both"), "min_change": number(0)}
_EXAMPLE = 'such as [features."disk_*"] with ignore, tail or min_change under it'

Patterns = Mapping[str, Mapping[str, Any]]

RATE, LEVEL = ":rate", ":level"
"""Suffixes for a feature that turns out to be a counter, or not to be one."""

# A recording rule's name has two colons of its own, which must not be taken for a signal's.
_SIGNAL = re.compile(
    r"([^:{]+|(?:[^:{]*:){2,}[^:{]*):(traffic|errors|refusals|mean|p99|slowest_pod|restarts|stuck"
    r"|time_left|overdue|until_full|gap)(?:_seconds|_ms)?(\{.*\})?",
    re.DOTALL,
)


@dataclass(frozen=True, slots=True)
class Treatment:
    """What the settings say about one feature."""

    tail: str
    ignore: bool = False
    min_change: float = 0.0
    has_tail: bool = field(default=False, repr=False)
    """Whether a pattern has set `tail`."""


def stem(name: str) -> str:
    """Return the name that a feature came with."""
    return name.removesuffix(RATE).removesuffix(LEVEL)


def signal_in(name: str) -> tuple[str, str, str]:
    """Split a derived signal's name into its metric, its kind and its labels.

    >>> signal_in("wait:p99_ms{to=db}"), signal_in("job:wait:p99")
    (('wait', 'p99', '{to=db}'), ('job:wait:p99', '', ''))
    """
    found = _SIGNAL.fullmatch(name) if ":" in name else None
    return (found[1], found[2], found[3] or "") if found else (name, "", "")


def rates_of(counters: Iterable[str]) -> frozenset[str]:
    """Return the names under which the rates of these counters are watched."""
    return frozenset(name + end for name in counters for end in ("", RATE))


@lru_cache(maxsize=256)
def matcher(*patterns: str) -> Callable[[str], bool]:
    """Match a name as it is, as it came, or without its labels. Every setting matches this way.

    Case makes no difference. `*` is a wildcard, and `?` and `[abc]` are wildcards or themselves.

    >>> [matcher(each)("sent{nic=0}:rate") for each in ("*:rate", "sent{nic=?}", "Sent", "sen")]
    [True, True, True, False]
    """
    literal = [re.sub(r"[?\[]", r"[\g<0>]", each) for each in patterns]
    found = re.compile("|".join(map(translate, [*patterns, *literal])) or "(?!)", re.I).match
    return lambda name: any(map(found, (name, stem(name), stem(name).partition("{")[0])))


def treatment(name: str, patterns: Patterns, tails: str) -> Treatment:
    """Apply every pattern that matches, in order, so that a later one overrides an earlier.

    >>> treatment("disk_io", {"*": {"tail": "upper"}, "disk_*": {"min_change": 5}}, "both")
    Treatment(tail='upper', ignore=False, min_change=5)
    """
    chosen: dict[str, Any] = {"tail": tails}
    metric, signal, labels = signal_in(name)
    sources = [metric + end + labels for end in ("", "_count", ".count")] if signal else []
    for pattern, values in patterns.items():
        if matcher(pattern)(name):
            chosen.update(values, **({"has_tail": True} if "tail" in values else {}))
        elif "ignore" in values and any(map(matcher(pattern), sources)):
            # Only `ignore` passes from a metric to its signals, which have other units.
            chosen["ignore"] = values["ignore"]
    return Treatment(**chosen)


def _parse(patterns: object) -> Patterns:
    if not isinstance(patterns, Mapping):
        raise ValueError(f"must be tables in the settings file, {_EXAMPLE}.")
    return {str(pattern): _parse_one(pattern, values) for pattern, values in patterns.items()}


def _parse_one(pattern: str, values: object) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise ValueError(f"must hold a table for {pattern!r}, {_EXAMPLE}.")
    parsed = {}
    for written, value in values.items():
        key = str(written).lower().replace("-", "_")
        if key not in _KEYS:
            quote = ' Put a name with dots in quotes: [features."a.b"].'
            hint = quote if isinstance(value, Mapping) else suggestion(key, _KEYS)
            raise ValueError(f"has the unknown key {written!r} for {pattern!r}.{hint}")
        try:
            parsed[key] = _KEYS[key].parse(value)
        except ValueError as error:
            raise ValueError(f"has a wrong value for {pattern!r}: {key} {error}") from None
    return parsed


PATTERNS = Kind("TABLES", _parse)
