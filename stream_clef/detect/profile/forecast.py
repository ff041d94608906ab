"""What earlier days say about today.

The days that count most are the latest of today's kind, working day or weekend. Whatever happened
at a time on two of them is a habit, and so is what happened on two of the last three such
weekdays, or began in the last two days. One odd day teaches nothing.
"""

from collections.abc import Callable, Container, Sequence
from functools import cache, reduce

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.packing import Singles, medians
from stream_clef.detect.profile.calendar import is_weekend
from stream_clef.detect.profile.days import HIGH, KEPT, LOW, MEAN

BELOW, USUAL, ABOVE = range(3)

_HOUR = tuning.SLOTS // 24


def forecast(
    today: int, known: Container[int], planes: Callable[[int], Singles]
) -> tuple[Singles, Singles] | None:
    """Return a table of slots by BELOW, USUAL and ABOVE by lanes, and each lane's centre.

    USUAL is counted from the centre, and the others from USUAL. `planes` gives a `known` day.
    """
    ages = [age for age in range(1, KEPT + 1) if today - age in known]
    alike = [age for age in ages if is_weekend(today - age) == is_weekend(today)]
    peers = (alike or ages)[: tuning.WEEKEND_DAYS if is_weekend(today) else tuning.WORKING_DAYS]
    if not peers:
        return None
    raw = cache(lambda age: planes(today - age))
    template = _middle([raw(age)[MEAN] for age in peers])

    @cache
    def day(age: int) -> Singles:
        """A day, shifted to the level of the others, so that a trend does not widen the band."""
        shift = medians((raw(age)[MEAN] - template)[:, ::3])
        shifted: Singles = raw(age) - shift[:, None]
        return shifted

    usual = _middle([day(age)[MEAN] for age in peers])
    if len(peers) < 3:  # Too few to outvote a fault.
        usual = _smoothed(usual)
    high = _second([day(age)[HIGH] for age in peers])
    low = -_second([-day(age)[LOW] for age in peers])
    ordinary = _ordinary(usual - low), _ordinary(high - usual)
    if len(peers) == 1:  # What happened once may happen again, but need not.
        low, high = np.fmin(low, usual), np.fmax(high, usual)
    if not alike:  # A first weekend may be as quiet as the nights.
        low = np.minimum(low, np.fmin.reduce(usual, axis=1, keepdims=True) - ordinary[0])

    weeks = [age for age in (7, 14, 21) if age in ages]
    if len(weeks) > 1:
        high = np.fmax(high, _second([day(age)[HIGH] for age in weeks], least=2))
        low = np.fmin(low, -_second([-day(age)[LOW] for age in weeks], least=2))
    if {6, 7, 8, 13, 14} <= set(ages):
        weekly = reduce(np.minimum, (day(age)[LOW] for age in weeks))
        beside = reduce(np.maximum, (day(age)[HIGH] for age in (6, 8, 13)))
        low = np.where(weekly > beside + tuning.WEEKLY_MARGIN * sum(ordinary), weekly, low)
    if {1, 2} <= set(ages):
        earlier = [day(age) for age in (8, 9) if age in ages]
        high = _begun(high, [day(age)[HIGH] for age in (1, 2)], [each[HIGH] for each in earlier])
        low = -_begun(-low, [-day(age)[LOW] for age in (1, 2)], [-each[LOW] for each in earlier])

    usual = np.minimum(np.maximum(usual, low), high)
    centres = medians(usual[:, ::3])
    below, above = _habit(usual - low, ordinary[0]), _habit(high - usual, ordinary[1])
    table = np.stack([below, usual - centres[:, None], above]).transpose(2, 0, 1)
    return np.ascontiguousarray(table, np.float32), centres


def _ordinary(widths: Singles) -> Singles:
    """Return the width that a band has anyway for much of the day, by noise or random surges."""
    ordered = np.sort(widths[:, ::3])
    places = tuning.ORDINARY_SHARE * np.count_nonzero(ordered == ordered, axis=1, keepdims=True)
    return np.fmax(np.take_along_axis(ordered, places.astype(int), axis=1), 0)


def _habit(widths: Singles, ordinary: Singles) -> Singles:
    """Return how far habits reach: nowhere for a band of ordinary width, and all of a wide one."""
    excess = np.maximum(widths - tuning.ORDINARY_WIDTH * ordinary, 0)
    reach: Singles = np.minimum(1.5 * excess, np.maximum(widths - ordinary / 2, excess))
    return reach


def _begun(bound: Singles, latest: Sequence[Singles], earlier: Sequence[Singles]) -> Singles:
    """Raise a bound to what both `latest` days reached, unless they did so a week `earlier` too.

    Then it belongs to those days, as a quiet weekend does, and says nothing about today.
    """
    reached = np.minimum(*latest)
    old = reduce(np.fmin, earlier) > (reached + bound) / 2 if earlier else False
    return np.where(old, bound, np.fmax(bound, reached))


def _second(tables: Sequence[Singles], least: int = 3) -> Singles:
    """Return the second largest of each cell, or the largest if fewer than `least` are known."""
    first, second = np.full((2, *tables[0].shape), -np.inf, np.float32)
    count = np.zeros(first.shape, np.int8)
    for table in tables:
        np.fmax(second, np.minimum(first, table), out=second)
        np.fmax(first, table, out=first)
        count += table == table
    return np.where(count >= least, second, np.where(count * (least > 2), first, np.nan))


def _smoothed(table: Singles) -> Singles:
    """Take out whatever lasts under an hour."""
    padded = np.pad(table, ((0, 0), (_HOUR, _HOUR)), mode="edge")
    shifts = range(0, 2 * _HOUR + 1, _HOUR // 3)
    middle = _middle([padded[:, shift : shift + tuning.SLOTS] for shift in shifts])
    return np.where(table == table, middle, table)


def _middle(tables: Sequence[Singles]) -> Singles:
    """Return the median of each cell, leaving out NaN."""
    ordered = [np.fmin(table, np.inf) for table in tables]
    for last in range(len(ordered) - 1, 0, -1):  # So few are quickest to sort by swaps.
        for place in range(last):
            pair = ordered[place : place + 2]
            ordered[place : place + 2] = np.minimum(*pair), np.maximum(*pair)
    middle = np.full(ordered[0].shape, np.nan, np.float32)
    for count, largest in enumerate(ordered):
        half = (ordered[count // 2] + ordered[(count + 1) // 2]) / 2
        middle = np.where(largest < np.inf, half, middle)
    return middle
