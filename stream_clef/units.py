"""Writes numbers for people, in the unit that a feature's name tells."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from stream_clef.settings.features import signal_in

_BYTES = ((1e15, " PB"), (1e12, " TB"), (1e9, " GB"), (1e6, " MB"), (1e3, " kB"), (1.0, " B"))
_SECONDS = ((1.0, " s"), (1e-3, " ms"), (1e-6, " µs"))
_SCALES = {
    "bytes": _BYTES,
    "octets": _BYTES,
    "seconds": _SECONDS,
    **dict.fromkeys(("ms", "milliseconds"), ((1.0, " ms"),)),
    **dict.fromkeys(("pct", "percent"), ((1.0, "%"),)),
    "celsius": ((1.0, " °C"),),
    "hertz": ((1e9, " GHz"), (1e6, " MHz"), (1e3, " kHz"), (1.0, " Hz")),
}
_DURATION = ((86_400.0, " days"), (3600.0, " h"), (60.0, " min"), (1.0, " s"))
_SIGNALS = {
    "traffic": ((1.0, "/s"),),
    "slowest_pod": ((1.0, " times"),),
    "restarts": ((1.0, ""),),
    **dict.fromkeys(("errors", "refusals"), ((0.01, "%"),)),
    **dict.fromkeys(("until_full", "overdue", "time_left"), _DURATION),
}
_LABELS = re.compile(r"\{.*\}", re.DOTALL)
# The unit is a name's last word, skipping endings such as `_total` that do not change it. `_count`
# is not skipped, since `wait_seconds_count` is not in seconds.
_UNIT = re.compile(
    rf"(?:^|[\W_])({'|'.join(_SCALES)})"
    r"(?:[\W_](?:total|sum|avg|mean|min|max|p\d+|rx|tx|in|out|read|write|recv|sent|rate|level))*"
    r"(_per_sec|_per_second)?$"
)


@dataclass(frozen=True, slots=True)
class Unit:
    """
    >>> Unit.of("written_bytes_total{device=sda}", rate=True).write(157_300_000)
    '157 MB/s'
    >>> Unit.of("wait_seconds").write(0.0042), Unit.of("wait_seconds_count", rate=True).write(12)
    ('4.2 ms', '12/s')
    """

    scales: tuple[tuple[float, str], ...] = ((1.0, ""),)
    """Sizes and their symbols, largest first."""
    rate: bool = False

    @classmethod
    @lru_cache(maxsize=1024)
    def of(cls, name: str, rate: bool = False) -> "Unit":
        if scales := _SIGNALS.get(signal_in(name)[1]):
            return cls(scales)
        metric = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", _LABELS.sub("", name)).casefold()
        # Metricbeat's `.pct` is a share of one.
        if metric.endswith(".pct") or not (found := _UNIT.search(metric)):
            return cls(rate=rate)
        if rate and found[1] == "seconds":  # A busy core is 1 s/s, which no prefix makes plainer.
            return cls(_SECONDS[:1], rate)
        return cls(_SCALES[found[1]], rate or bool(found[2]))

    def write(self, number: float, spread: float = 0.0) -> str:
        """Write three digits, or enough to tell the number from one that is `spread` away."""
        if not math.isfinite(number):
            return short(number)
        size, symbol = self.scale(number)
        return short(number / size, spread / size) + symbol

    def scale(self, number: float) -> tuple[float, str]:
        """Return the size to divide a number by, and what to write after it."""
        fitting = (scale for scale in self.scales if (abs(number) or 1) >= scale[0])
        size, symbol = next(fitting, self.scales[-1])
        return size, symbol + "/s" * self.rate


def short(number: float, spread: float = 0.0) -> str:
    """Write a number in three digits, or enough to tell it from one that is `spread` away.

    >>> short(22_345.6), short(0.012345), short(3.2e9), short(1_000_004.2, spread=30)
    ('22,300', '0.0123', '3.2G', '1,000,004')
    """
    if not math.isfinite(number):
        return "–"
    digits = 3
    if number and 0 < spread < math.inf:
        digits = min(max(math.floor(math.log10(abs(number)) - math.log10(spread)) + 3, 3), 15)
    rounded = float(f"{number:.{digits}g}")
    for prefix, size in ("T", 1e12), ("G", 1e9), ("M", 1e6):
        if size <= abs(rounded) < 1000 * size and digits < 6:
            return f"{rounded / size:.{digits}g}{prefix}"
    if rounded.is_integer() and abs(rounded) < 1e15:
        return f"{rounded + 0:,.0f}"
    return f"{number:,.{digits}g}"
