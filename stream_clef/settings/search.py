"""Settings of the search for groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from stream_clef.settings.base import Settings, setting
from stream_clef.settings.kinds import PAIRS, Kind, choice, integer, text


class RuleObject(Protocol):
    """A rule, or its class, given from Python. The search checks it."""

    @property
    def name(self) -> str: ...


def _rule(value: object) -> object:
    if hasattr(value, "parameters"):
        return value
    if not isinstance(value, str):
        raise ValueError(f"must be the name of a rule or, from Python, a Rule, not {value!r}.")
    return text().parse(value)


@dataclass(frozen=True, kw_only=True)
class SearchSettings(Settings):
    """How groups are found, in a table or in an entity's window."""

    rule: str | RuleObject = setting(
        "overlap", Kind("NAME", _rule), "The stopping rule. `stream-clef plugins` lists them."
    )
    param: Mapping[str, object] = setting({}, PAIRS, "A parameter of the rule.")
    k: int | None = setting(
        None,
        integer(2),
        "How many values of a feature count as extreme. By default a share of the rows.",
    )
    tails: str = setting("both", choice("upper", "lower", "both"), "Which extremes count.")
    budget: int | None = setting(
        None, integer(1), "How many candidate groups are tested before the search turns greedy."
    )

    @property
    def rule_name(self) -> str:
        return self.rule if isinstance(self.rule, str) else self.rule.name
