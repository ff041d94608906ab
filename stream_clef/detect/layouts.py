"""The records that the compiled loop keeps from one record of the stream to the next.

A *feature* costs a few numbers for as long as it has had one value. When it first moves or goes
missing it gets a *lane*: a place in the window, the profile and the model.

Times are nanoseconds since 1970, and lengths are seconds. These layouts are stored as they are,
so a change needs a new version in `formats.py`.
"""

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.void]

NEVER = -(2**62)
NO_LANE, WANTS_LANE = -1, -2


def _layout(**kinds: str) -> np.dtype[np.void]:
    """Make a layout from each type's fields, separated by spaces."""
    fields = [(name, f"<{kind}") for kind, names in kinds.items() for name in names.split()]
    return np.dtype(fields, align=True)


def copied(rows: Rows) -> Rows:
    """NumPy's own `copy` goes field by field, which is many times slower."""
    return np.frombuffer(bytearray(rows.tobytes()), rows.dtype)


ROW = np.dtype(
    [("time", "<i8"), ("score", "<f4"), ("threshold", "<f4"), ("rise", "<f4"), ("alerting", "?")]
)
"""What is kept of a record beside its values."""

STREAM = _layout(
    i8="records time midnight day_from day_until slot filled scoring longest",
    f8="interval strictness level budget spent rise_1 rise_2",
)
"""One for the entity.

- `records`, `time`, `interval`: how many it has had, when the last was, and their usual distance.
- `midnight`: the start of the local day, by a clock that is right from `day_from` to `day_until`.
- `slot`, `filled`: the part of the day that is being summed up; the records in the open block.
- `scoring`: whether there is a model.
- `strictness`: how far into the tails a value must lie to be extreme.
- `level`, `longest`: the rise at which an incident fires, and `max_incident` in nanoseconds.
- `budget`, `spent`: `incidents_per_day`, and the recent incidents that time has not paid off.
- `rise_1`, `rise_2`: the rise of the free lanes one and two records ago.
"""

FEATURE = _layout(i8="lane born born_at count seen gone heir", f8="last gap longest_gap")
"""One for each feature.

- `born`, `born_at`, `seen`: the number and the time of its first record; the number of its latest.
- `gone`: whether its absence has become the new normal.
- `heir`: the column of the same series under another name, such as a level that was a rate, or its
  own.
- `gap`, `longest_gap`: its second longest and its longest absence of late.
"""

_LEVEL = "first origin level centre base before step changes unsettled least most"
_STILL = "rest pause longest_pause rarity"
_SLOT = "slot_low slot_high slot_sum"
_SCORE = "recent staying lasting baseline"
_BURSTS = "burst burst_1 burst_2 burst_3"
_TRACE = "total worst expected low median high drift shift smooth smoother misfit"
LANE = _layout(
    i8="column since shifted_at away_at hot_at burst_from burst_at burst_at_1 burst_at_2 "
    "burst_at_3",
    f8=f"{_LEVEL} {_STILL} {_SLOT} {_SCORE} {_BURSTS} burst_length {_TRACE}",
    i4="anchored repeats away slot_count incident charged_to held_for side kinds",
)
"""One for each feature that has moved. `column` is its place among the features.

Its level, in `model/deviation.py`:
- `first`: the value that it had before it got a lane.
- `origin`: a value near which it lives. The profile holds distances from it.
- `level`: how far it has lately been from `origin` and the profile together.
- `centre`, `base`, `anchored`: the profile's middle today, its last forecast, and whether the level
  has been carried over to today's forecast.
- `before`, `step`, `changes`: the value before last, the least change, the share of records with
  one.
- `unsettled`: the allowance for a new normal that still moves.
- `since`: the number of the first record that resembles the present.
- `least`, `most`: the range of its calm values.

Its stillness, in `model/stillness.py`:
- `repeats`, `pause`, `longest_pause`: the records since its last change, and its second longest and
  longest freeze of late.
- `rest`: the value at which it last stayed for a while.
- `away_at`, `away`, `rarity`: when a constant last left its value, the records for which it has,
  and the worth of that move.

`slot_*` sum up the present part of the day. `recent` and `staying` are a quick and a slower
average of its deviation, `lasting` is one of its surprise, and `baseline` a slow one of its rise.

Its incidents, in `incidents/`:
- `burst*`: the size and time of its present burst and of the three before.
- `incident`, `hot_at`, `held_for`: the place of its incident or -1, when it last was surprising,
  and the records for which it has been.
- `charged_to`, `total`, `side`, `kinds`: the incident that it is blamed for even if it has
  recovered, its blame, its tail as 1 or -1, and its kinds of surprise as bits.
- `worst`, `expected`, `low`, `median`, `high`: its most extreme value, and what was usual then.
- `drift`: how far its level has followed it since the incident began.
- `shift`, `shifted_at`: its last new normal.
- `smooth`, `smoother`, `misfit`: its averaged deviation, the average of that, and its mean square
  error, which describe a new normal.
"""

_SIZES = "size_1 size_2 size_3 told_1 told_3 grown"
INCIDENT = _layout(
    i8="state started hot_at grew_at calm_from hold", f8=f"peak threshold rise {_SIZES}"
)
"""A place for an open incident.

- `hold`: the calm that ends it, in nanoseconds.
- `size_1` to `size_3`: its three highest rises, in firing levels.
- `grown`, `grew_at`: its size when it last grew markedly, and that time.
- `told_1`, `told_3`: two of those, as the fleet last heard them.
"""

WORK = _layout(
    f8="value usual below above shrink away deviation plain predicted plainly_predicted "
    "surprise part excess",
    i4="kinds extreme",
)
"""What one record comes to for a lane. It is not stored.

- `usual`, `below`, `above`: the forecast, and how far habits reach on either side of it.
- `away`, `deviation`: the distance beyond that, as it is and times `shrink`.
- `plain`: the distance from `usual` on the common scale, as if no habit were known.
"""

FIT = _layout(
    f8="spread gain residual jump jump_weight stay own vote far_above far_below beyond largest "
    "min_change high low high_excess low_excess",
    i4="upper lower stated",
)
"""What a refit learns about a lane.

- `spread`, `gain`: the unit of its deviations, or 0 if it is all but constant; a factor after the
  bend.
- `residual`, `jump`, `jump_weight`: one unit of distance from its partners and from its own recent
  deviation, and how much the latter counts.
- `stay`: the average deviation from which it is news that it stays.
- `own`, `vote`: the weight of its deviation by itself; 1 over the number of its copies.
- `far_above`, `far_below`, `beyond`: where size itself is a surprise, and its worth for each unit.
- `largest`: its largest deviation.
- `high`, `low`, `high_excess`, `low_excess`: where each tail begins, and the mean excess beyond.
- `min_change`, `stated`: the least change that counts, and whether the user has set it, who then
  wants to hear of each such change.
- `upper`, `lower`: whether each tail is watched. Neither is, while values are too few.
"""

BEYOND_RANGE, SUDDEN_CHANGE, FROZEN, MISSING, MOVED = 1, 2, 4, 8, 16
SIZELESS = FROZEN | MISSING | MOVED
"""The bits of `kinds`."""
