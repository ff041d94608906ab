"""Places times and numbers in a picture, and labels them.

A picture is an SVG that stretches to its box. Its text is HTML, placed in percent, so that it
stays readable at any width without a script.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stream_clef.records import SECOND, Floats, Integers

WIDTH, HEIGHT = 2000, 200

_DAY = 86_400
_STEPS = (1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY)
_GAP = 8  # A line breaks at a pause of this many typical steps,
_VISIBLE_GAP = 0.004  # if that is at least this share of the axis.
_MARGIN = 0.08  # Above and below a feature's values.


class Tick(NamedTuple):
    percent: float
    text: str


@dataclass(frozen=True, slots=True)
class TimeAxis:
    start: int
    end: int

    def shares(self, times: Integers) -> Floats:
        shares: Floats = (times.astype(float) - self.start) / max(self.end - self.start, 1)
        return shares.clip(0, 1)

    def percent(self, time: int) -> float:
        return round(100 * min(max((time - self.start) / max(self.end - self.start, 1), 0), 1), 2)

    def ticks(self, most: int) -> list[Tick]:
        """Return at most `most` round times. Midnight is written as its date."""
        least = (self.end - self.start) / SECOND / most
        step = next((each for each in _STEPS if each > least), (int(least / _DAY) + 1) * _DAY)
        ticks = []
        for second in range(-(-self.start // (step * SECOND)) * step, self.end // SECOND + 1, step):
            at = _moment(second * SECOND)
            if second % _DAY:
                text = f"{at:%H:%M:%S}" if step < 60 else f"{at:%H:%M}"
            else:
                text = f"{at:%b %Y}" if step > 45 * _DAY else f"{at.day} {at:%b}"
            ticks.append(Tick(self.percent(second * SECOND), text))
        return ticks


@dataclass(frozen=True, slots=True)
class ValueAxis:
    least: float
    most: float

    @classmethod
    def around(cls, *parts: ArrayLike) -> "ValueAxis":
        numbers = np.concatenate([np.ravel(part) for part in parts])
        numbers = numbers[np.isfinite(numbers)]
        return cls(float(numbers.min()), float(numbers.max())) if len(numbers) else cls(0, 0)

    @property
    def spread(self) -> float:
        """A difference that numbers beside it must be precise enough to show."""
        return self.most - self.least

    @property
    def ends(self) -> list[float]:
        """The values at the top and at the bottom, or the only one."""
        return list(dict.fromkeys([self.most, self.least]))

    def shares(self, values: Floats) -> Floats:
        half = self.most / 2 - self.least / 2  # The whole could overflow.
        inside = (values / 2 - self.least / 2) / half if half else values * 0 + 0.5
        return _MARGIN + (1 - 2 * _MARGIN) * inside

    def percent(self, value: float) -> float:
        return round(100 * float(self.shares(np.array(value))), 1)


def line(across: Floats, up: Floats, floor: bool = False) -> str:
    """Return an SVG path through shares of the box. It breaks at NaN and at pauses.

    With `floor`, each stretch is closed along the bottom, to be filled.

    >>> line(np.array([0, 0.25, 0.5, 1]), np.array([0, 0.5, np.nan, 1]))
    'M0 200l0 0 500-100M2000 0l0 0'
    """
    steps, present = np.diff(across), ~np.isnan(up)
    typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    breaks = (steps > max(_GAP * typical, _VISIBLE_GAP)) | ~present[:-1]
    stretches = np.append(0, np.cumsum(breaks))[: len(up)][present]
    points = np.column_stack([across * WIDTH, (1 - up) * HEIGHT])[present].round().astype(int)
    paths = []
    for part in np.split(points, np.flatnonzero(np.diff(stretches)) + 1) if len(points) else ():
        # The first move has no length, so that a lone point shows as a dot.
        moves = " ".join(map(str, np.diff(part, axis=0, prepend=part[:1]).ravel().tolist()))
        closing = f"V{HEIGHT}H{part[0, 0]}z" if floor else ""
        paths.append(f"M{part[0, 0]} {part[0, 1]}l{moves.replace(' -', '-')}{closing}")
    return "".join(paths)


def when(time: int) -> str:
    """Write a time in UTC, with seconds only if it has any.

    >>> when(1_700_000_040 * SECOND)
    '14 Nov 2023, 22:14'
    """
    at = _moment(time)
    return f"{at.day} {at:%b %Y, %H:%M}" + (f":{at:%S}" if at.second else "")


def _moment(time: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time // SECOND)
