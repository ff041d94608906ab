"""All that a stopping rule needs. The guide is in docs/python.md.

A package offers rules through a function `stream_clef_rules()` that is marked with `hookimpl`, in a
module that it names in the entry point group `stream_clef`. A plugin that cannot be loaded, or that
takes another's name, does not affect the others, and `stream-clef plugins` says what is wrong.
"""

from stream_clef.search.conformance import check_rule
from stream_clef.search.parameters import parameter
from stream_clef.search.rule import Decision, Decisions, Rule, hookimpl
from stream_clef.search.ztest import z_test
from stream_clef.tail.arrays import Groups
from stream_clef.tail.statistics import TailStatistics

__all__ = [
    "Decision",
    "Decisions",
    "Groups",
    "Rule",
    "TailStatistics",
    "check_rule",
    "hookimpl",
    "parameter",
    "z_test",
]
