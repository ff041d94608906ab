"""Order statistics of short arrays in which NaN is unknown. `room` is for them to work in."""

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect.packing import Singles
from stream_clef.jit import inner
from stream_clef.records import Floats


@inner
def push(values: Floats | Singles | NDArray[np.int32], newest: float) -> None:
    """Put a value first, and drop the last."""
    for place in range(len(values) - 1, 0, -1):
        values[place] = values[place - 1]
    values[0] = newest


@inner
def known(values: Floats | Singles) -> int:
    count = 0
    for place in range(len(values)):
        count += values[place] == values[place]
    return count


@inner
def _insert(room: Floats, kept: int, rank: int, value: float) -> int:
    """Keep the `rank` highest values in order, and return how many there are."""
    if value == value and (kept < rank or value > room[rank - 1]):
        place, kept = min(kept, rank - 1), min(kept + 1, rank)
        while place and room[place - 1] < value:
            room[place], place = room[place - 1], place - 1
        room[place] = value
    return kept


@inner
def highest(values: Floats | Singles, rank: int, room: Floats) -> float:
    """Return the value of this rank, where the highest has 1, or 0 if there are too few."""
    kept = 0
    for place in range(len(values)):
        kept = _insert(room, kept, rank, values[place])
    return float(room[rank - 1]) if kept == rank else 0.0


@inner
def median(values: Floats, otherwise: float, room: Floats) -> float:
    count = known(values)
    if not count:
        return otherwise
    return float(highest(values, count // 2 + 1, room) + room[(count - 1) // 2]) / 2


@inner
def highest_hill(values: Singles, rank: int, apart: float, room: Floats) -> float:
    """As `highest`, among the tops that a valley below `apart` times either one separates."""
    kept, top, valley = 0, 0.0, np.nan
    for place in range(len(values)):
        value = float(np.float64(values[place]))
        if valley != valley and value < apart * top:
            kept, valley = _insert(room, kept, rank, top), value
        elif valley != valley or valley < apart * value:
            top, valley = value if valley == valley or value > top else top, np.nan
        elif value < valley:
            valley = value
    kept = _insert(room, kept, rank, top if valley != valley else np.nan)
    return float(room[rank - 1]) if kept == rank else 0.0
