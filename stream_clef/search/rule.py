"""The interface of a stopping rule."""

import math
from dataclasses import dataclass

import numpy as np
import pluggy
from numpy.typing import ArrayLike

from stream_clef.search.parameters import Method
from stream_clef.tail.arrays import Groups
from stream_clef.tail.statistics import TailStatistics

PROJECT = "stream_clef"
"""The name of the pluggy project, and of the entry point group."""

hookimpl = pluggy.HookimplMarker(PROJECT)


@dataclass(frozen=True)
class Decision:
    """Whether one group is extreme together, and the evidence. NaN means "there is none"."""

    accept: bool
    estimate: float = math.nan
    standard_error: float = math.nan
    p_value: float = math.nan


@dataclass(frozen=True)
class Decisions:
    """The fields of `Decision` as arrays, with one entry for each group. Evidence is optional."""

    accept: ArrayLike
    estimate: ArrayLike | None = None
    standard_error: ArrayLike | None = None
    p_value: ArrayLike | None = None


class Rule(Method):
    """Decides which candidate groups are extreme together.

    Set `name`, declare each parameter with `parameter`, and write either `judge_one` or `judge`.
    The first line of the docstring is what `stream-clef plugins` shows.

    A decision may depend only on the parameters, the statistics and the group's members: not on
    their order, the other candidates, earlier calls, the clock or unseeded random numbers. One
    instance serves every entity. It is frozen, so write no `__init__`.

    With gaps or ceilings in the table, `tails.rows` and `tails.k` differ from call to call. Once
    the search has outgrown its budget, a candidate can have subsets that were never judged.
    """

    def judge_one(self, tails: TailStatistics, group: tuple[int, ...]) -> Decision:
        """Judge one group of two or more items."""
        raise NotImplementedError("a rule must define judge_one or judge")

    def judge(self, tails: TailStatistics, groups: Groups) -> Decisions:
        """Judge many groups of one size, given as a read-only array with a row for each."""
        decisions = [self.judge_one(tails, tuple(group)) for group in groups.tolist()]
        for decision in decisions:
            if not isinstance(decision, Decision):
                raise TypeError(f"judge_one must return a Decision, not {type(decision).__name__}")
        return Decisions(
            np.array([each.accept for each in decisions]),
            [each.estimate for each in decisions],
            [each.standard_error for each in decisions],
            [each.p_value for each in decisions],
        )
