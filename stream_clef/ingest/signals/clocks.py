"""Signals that need a memory: each follows one series through time.

Each function takes some of a series' values, none of them missing, and the memory that it returned
the last time. How the values are cut into calls makes no difference.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stream_clef.records import SECOND, Floats, Integers

Flags = NDArray[np.bool_]
Memory = list[float]
Follower = Callable[[Integers, Floats, Memory], tuple[Floats, Memory]]

RESTARTS_WITHIN = 900
"""Seconds. Kubernetes waits five minutes at most before it restarts a container."""
STUCK_AFTER = 600
"""Seconds. Kubernetes gives a rollout as long."""
FAR_OFF = 3 * 86_400
"""Seconds until full, for a resource that is not running out."""
IN_TIME = 30 * 86_400
"""Seconds left, for a deadline that is over a week off."""

_WEEK = 7 * 86_400
_MARK = 600  # Seconds between the values of a resource that are kept.
_SPANS = np.array([[1], [6], [24]])  # The spans over which a pace is measured, in marks.
_REACH = 6  # A resource is running out if its pace would fill it within so many spans.
_KEPT = 18  # It stays so up to this many, so that the signal does not flicker.
_FULL = 0.01
_CYCLES = 16
_GRACE = 1.25


def restarts(times: Integers, counts: Floats, memory: Memory) -> tuple[Floats, Memory]:
    """Count the recent restarts, so that a crash loop is one lasting state."""
    seconds, happened = times // SECOND, counts >= 0.5
    if not memory and not happened.any():
        return counts * 0, memory
    when = np.concatenate([memory[::2], seconds[happened]])
    many = np.concatenate([memory[1::2], counts[happened].round()])
    total = np.concatenate([[0], many.cumsum()])
    last, first = (when.searchsorted(seconds - back, "right") for back in (0, RESTARTS_WITHIN))
    recent = np.column_stack([when, many])[first[-1] :]
    return total[last] - total[first], recent.ravel().tolist()


def stuck(times: Integers, values: Floats, memory: Memory) -> tuple[Floats, Memory]:
    """Pass on a value only once it has been above zero for long.

    The memory is when it rose, and when it was last seen raised.
    """
    seconds, raised = times // SECOND, values > 0
    rose, seen = memory or (0, 0)
    before = np.concatenate([[seen], np.where(raised, seconds, 0)[:-1]])
    since = np.maximum.accumulate(np.where(seconds - before > 2 * STUCK_AFTER, seconds, rose))
    memory = [float(since[-1]), float(seconds[-1])] if raised[-1] else []
    return values * (seconds - since >= STUCK_AFTER), memory


def time_left(times: Integers, deadlines: Floats, memory: Memory) -> tuple[Floats, Memory]:
    left = deadlines - times / SECOND
    return np.where(left > _WEEK, IN_TIME, left), memory


def overdue(times: Integers, ages: Floats, memory: Memory) -> tuple[Floats, Memory]:
    """Give the time by which an age has passed its habit.

    A cycle ends when the age falls by half. The habit is the second longest of the latest cycles,
    so one outage does not stretch it. The memory is the last age, and then those cycles.
    """
    before, cycles = np.concatenate([memory[:1] or [0], ages[:-1]]), memory[1:]
    ends, result = np.flatnonzero((ages < before / 2) & (before > 0)).tolist(), np.zeros(len(ages))
    for number, (start, end) in enumerate(pairwise([0, *ends, len(ages)])):
        if number:
            cycles = [*cycles, float(before[start])][-_CYCLES:]
        if len(cycles) >= 2:
            habit = sorted(cycles)[-2 if len(cycles) > 2 else -1]
            result[start:end] = np.maximum(ages[start:end] - _GRACE * habit, 0)
    return result, [float(ages[-1]), *cycles]


def overdue_since(times: Integers, moments: Floats, memory: Memory) -> tuple[Floats, Memory]:
    return overdue(times, times / SECOND - moments, memory)


def until_full(times: Integers, free: Floats, memory: Memory) -> tuple[Floats, Memory]:
    """Give the seconds in which the `free` share of a resource will be used up.

    The slower pace of the last two spans decides whether it is running out, so one large file is
    no trend. The memory is the last result, and then pairs of a mark and its value.
    """
    slots = times // (_MARK * SECOND)
    held, last = (memory[0], memory[-2]) if memory else (FAR_OFF, -1)
    if slots[-1] == last:
        return np.where(free < _FULL, 0.0, held), memory
    new = np.flatnonzero(np.diff(slots, prepend=last))
    marks = np.concatenate([memory[1::2], slots[new]])
    values = np.concatenate([memory[2::2], free[new]])
    now = np.arange(len(marks) - len(new), len(marks))
    middle, later = _paces(marks, values, now)
    paces = np.stack([later, _paces(marks, values, middle)[1]])
    both = np.stack([paces.min(axis=0), paces.mean(axis=0)])
    slower, steady = values[now] / np.where(both > 0, both, np.nan) / _SPANS
    begins = (slower <= _REACH).any(axis=0)
    found = np.where(steady <= _KEPT, steady * _SPANS * _MARK, FAR_OFF).min(axis=0)
    found = np.where(_held(begins, found >= FAR_OFF, held < FAR_OFF), found, FAR_OFF)
    results = np.concatenate([[held], found])[new.searchsorted(np.arange(len(free)), "right")]
    kept = np.column_stack([marks, values])[marks >= marks[-1] - 3 * _SPANS.max()]
    memory = [float(results[-1]), *kept.ravel().tolist()]
    return np.where(free < _FULL, 0, results), memory


def _held(begins: Flags, ends: Flags, before: bool) -> Flags:
    """Return, for each place, whether a state has begun and not yet ended."""
    latest = np.maximum.accumulate(np.where(begins | ends, np.arange(len(begins)), -1))
    return np.where(latest < 0, before, begins[latest])


def _paces(marks: Floats, values: Floats, ends: Integers) -> tuple[Integers, Floats]:
    """Return where each span before `ends` starts, and the fall in a mark since then, or NaN."""
    starts = np.maximum(marks.searchsorted(marks[ends] - _SPANS, "right") - 1, 0)
    length = marks[ends] - marks[starts]
    fits = (length >= _SPANS) & (length <= 1.5 * _SPANS)
    return starts, (values[starts] - values[ends]) / np.where(fits, length, np.nan)


FOLLOWERS: dict[str, tuple[str, Follower]] = {
    "restarts": ("restarts", restarts),
    "state": ("stuck", stuck),
    "deadline": ("time_left", time_left),
    "age": ("overdue", overdue),
    "last_success": ("overdue", overdue_since),
    "used": ("until_full", until_full),
    "free": ("until_full", until_full),
}
"""For each thing that a series can be, the signal that it gives."""
