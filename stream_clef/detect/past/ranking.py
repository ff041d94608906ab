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
    return above(values, np.float32(-np.inf))


@inner
def above(values: Floats | Singles, size: np.floating) -> int:
    """Count those above a size. The processor does many at once, so counting beats sorting."""
    count = 0
    for place in range(len(values)):
        count += values[place] > size
    return count


@inner
def highest(values: Floats | Singles, rank: int, least: float) -> float:
    """Return the value of this rank, where the highest has 1, or `least` if that is more."""
    if above(values, np.float64(least)) < rank:
        return least
    low, high = least, np.inf
    for place in range(len(values)):
        if low < values[place] < high:
            if above(values, values[place]) < rank:
                high = values[place]
            else:
                low = values[place]
    return float(high)


@inner
def median(values: Floats, otherwise: float) -> float:
    count, upper, lower = known(values), np.inf, np.inf
    for place in range(len(values)):
        value, higher = values[place], above(values, values[place])
        upper = value if higher <= (count - 1) // 2 and value < upper else upper
        lower = value if higher <= count // 2 and value < lower else lower
    return float(upper + lower) / 2 if count else otherwise


@inner
def highest_hill(values: Singles, rank: int, apart: float, least: float, room: Floats) -> float:
    """As `highest`, among the tops that a valley below `apart` times either one separates."""
    if above(values, np.float64(least)) < rank:
        return least
    count, top, valley = 0, 0.0, np.nan
    for place in range(len(values)):
        value = float(np.float64(values[place]))
        if valley != valley and value < apart * top:
            room[count], count, valley = top, count + (top > least), value
        elif valley != valley or valley < apart * value:
            top, valley = value if valley == valley or value > top else top, np.nan
        elif value < valley:
            valley = value
    room[count] = top if valley != valley else np.nan
    return highest(room[: count + 1], rank, least)
