"""Times as producers and people write them, read to the microsecond.

These are all read: `2024-01-31T12:00:00Z`, `2024-01-31 12:00`, `31.01.2024 12:00`,
`1/31/24 12:00 PM`, `Wed, 31 Jan 2024 12:00:00 +0100`, `20240131120000`, a spreadsheet's serial
number, and seconds to nanoseconds since 1970. Months in words must be English. In the hour that
comes twice each autumn, the rows before a time decide which of the two it is.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from datetime import time as time_of_day
from zoneinfo import ZoneInfo

from stream_clef.errors import RejectedError
from stream_clef.records import SECOND, datetime_of, nanoseconds
from stream_clef.settings.input import InputSettings

END_OF_TIME = 2**63
"""Nanoseconds since 1970 fit in 64 bits until the year 2262."""

_LAST_SECOND = END_OF_TIME // SECOND
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"\d+([.,]\d*)?(e\+?\d+)?", re.IGNORECASE | re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
# Only abbreviations with one meaning. CST, IST and BST have several.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"msk": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12}
_ZONES |= {"nzdt": 13, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_UNDATED = re.compile(
    r"(?:(?:\d\d?[-/.]\d\d?\.?|[a-z]{3,9} +\d\d?|\d\d?[- ][a-z]{3,9}),? +)?"
    r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?")
_CLOCK = re.compile(
    r"(?:t|(?<!\d))(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    rf" ?((?:{'|'.join(_ZONES)})(?![a-z]))?(?: ?([+-])(\d\d?):?(\d\d)?(?: [a-z]{{3,5}}$)?)?"
)
_DATE_WORD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d年月日]+)")


class DateOrderError(RejectedError):
    """A date reads one way in America and another in Europe."""


class TimeReader:
    """Turns a number or a text into nanoseconds since 1970, or raises RejectedError.

    A number's unit follows from its size: today is 2e9 in seconds and 2e18 in nanoseconds.
    """

    def __init__(self, settings: InputSettings) -> None:
        self.zone: tzinfo = UTC if settings.timezone == "UTC" else ZoneInfo(settings.timezone)
        self.order = settings.date_order
        self.near: int | None = None
        """A time near the next one. It settles an hour that comes twice, and a missing year."""
        self.first_day: date | None = None
        """If it is known, times that name no year or no day are read too."""
        self._step = 1  # The last gap between two times that was not zero.
        self._repeats = 0, 0  # How often the last two times were each repeated.

    def __call__(self, value: object) -> int:
        if type(value) is int and 0 <= value < _LAST_SECOND:
            return value * SECOND
        try:
            if isinstance(value, str):
                time = self._from_text(value.strip())
            elif isinstance(value, int | float) and not isinstance(value, bool):
                time = _from_number(value)
            elif isinstance(value, datetime):
                time = self._from_datetime(value)
            elif isinstance(value, date):
                time = self._from_datetime(datetime(value.year, value.month, value.day))
            else:
                raise ValueError
        except DateOrderError:
            raise
        except (ValueError, OverflowError):
            if isinstance(value, str) and is_undated(value) and not self.first_day:
                raise RejectedError(
                    "bad_time",
                    f"{value!r:.60} names no year. For a table, set --first-date to its first day.",
                ) from None
            raise RejectedError(
                "bad_time",
                f"{value!r:.60} is not a time. "
                "Write it as 2024-01-31T12:00:00Z or as seconds since 1970.",
            ) from None
        if not 0 <= time < END_OF_TIME:
            raise RejectedError("bad_time", f"The time {value!r:.60} is not within 1970 to 2262.")
        return time

    def _from_datetime(self, moment: datetime) -> int:
        if moment.tzinfo is not None:
            return nanoseconds(moment)
        time = nanoseconds(moment.replace(tzinfo=self.zone))
        if self.zone is UTC and not self.first_day:
            return time
        later = nanoseconds(moment.replace(tzinfo=self.zone, fold=1))
        if (near := self.near) is not None:
            before, repeats = self._repeats
            # With a row each hour, only the number of rows shows that the hour has come again.
            hourly = abs(self._step) == later - time and repeats == before
            aim = near + (self._step if hourly else 1 if self._step > 0 else -1)
            if later > time and abs(later - aim) < abs(time - aim):
                time = later
            self._repeats = (before, repeats + 1) if time == near else (repeats, 0)
            self._step = time - near or self._step
        self.near = time
        return time

    def _from_text(self, text: str) -> int:
        if text[4:5] != "-" and _NUMBER.fullmatch(text):
            # 20240131 and 20240131120000 would be in 1970 and 2611 as seconds and milliseconds.
            if compact := re.fullmatch(r"(20\d\d[01]\d[0-3]\d)(\d{6})?", text):
                return self._from_datetime(datetime.fromisoformat("T".join(compact.groups("00"))))
            return _from_number(int(text) if text.isdigit() else float(text.replace(",", ".")))
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = self._from_words(text)
        return self._from_datetime(moment)

    def _from_words(self, text: str) -> datetime:
        if len(text) > 80:
            raise ValueError
        rest = _WEEKDAY.sub("", " ".join(text.lower().split()))
        clock = _CLOCK.search(rest)
        if clock is None:
            return self._date(rest, text)
        hour, minute, second, fraction, half, named, sign, hours, minutes = clock.groups("")
        zone = timezone(timedelta(hours=_ZONES[named])) if named else None
        if sign:
            zone = timezone(timedelta(hours=int(sign + hours), minutes=int(f"{sign}0{minutes}")))
        since_midnight = time_of_day(
            int(hour) % 12 + 12 * (half == "p") if half else int(hour),
            int(minute),
            int(second or 0),
            int(fraction[:6].ljust(6, "0")),
            zone,
        )
        day = f"{rest[: clock.start()]} {rest[clock.end() :]}"
        if self.first_day and is_undated(text):
            return self._nearest(day, since_midnight, self.first_day)
        return datetime.combine(self._date(day, text), since_midnight)

    def _nearest(self, day: str, clock: time_of_day, first_day: date) -> datetime:
        """Complete a time that lacks its year, or its whole date."""
        if self.near is None:
            near = datetime.combine(first_day, clock)
        else:
            near = datetime_of(self.near).astimezone(self.zone)
        options = []
        for shift in -1, 0, 1:
            if not day.strip():
                options.append((self.order, near.date() + timedelta(days=shift)))
            for order in ([self.order] if self.order else ["dmy", "mdy"]) if day.strip() else ():
                with suppress(ValueError):
                    dated = self._date(f"{day} {near.year + shift}", day, order)
                    options.append((order, dated.date()))
        naive = near.replace(tzinfo=None)

        def distance(option: tuple[str | None, date]) -> timedelta:
            ahead = datetime.combine(option[1], clock, None) - naive
            return ahead if ahead >= timedelta(0) else -10 * ahead  # Time tends to go forward.

        options.sort(key=distance)
        if len(options) > 1 and options[0][1] != options[1][1]:
            self.order = options[0][0]
        return datetime.combine(min(options, key=distance)[1], clock)

    def _date(self, date: str, text: str, order: str | None = None) -> datetime:
        found = _DATE_WORD.findall(date)
        numbers = [number for number, _ in found if number]
        words = [word for _, word in found if word not in ("", "at", "of")]
        if words:
            (word,), (day, year) = words, numbers
            month = _MONTHS.index(word[:3]) + 1
            if len(day) == 4:
                day, year = year, day
        elif numbers and len(numbers[0]) == 4:
            year, digits, day = numbers
            month = int(digits)
        else:
            day, digits, year = numbers
            order = order or self.order or date_order(date)
            if order is None and int(day) != int(digits):
                raise DateOrderError(
                    "bad_time",
                    f"In {text!r} the day or the month may come first. "
                    "Set --date-order to dmy or mdy.",
                )
            if order == "mdy":
                day, digits = digits, day
            month = int(digits)
        century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
        return datetime(century + int(year), month, int(day))


def is_undated(text: str) -> bool:
    """Whether this is a time of day, with at most a day and a month.

    >>> [is_undated(each) for each in ("10:00", "Jan  5 10:00:00", "05-01 10:00", "5/1/24 10:00")]
    [True, True, True, False]
    """
    return len(text) < 80 and _UNDATED.fullmatch(text.strip()) is not None


def find_zone(text: str) -> tzinfo | None:
    """Return the zone that a word such as `CET`, `UTC+2` or `Europe/Paris` names."""
    word = text.strip().lower()
    if word in _ZONES:
        return timezone(timedelta(hours=_ZONES[word])) if _ZONES[word] else UTC
    with suppress(LookupError, ValueError, OSError):
        if offset := _OFFSET.fullmatch(word):
            sign, hours, minutes = offset.groups("0")
            return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
        if re.fullmatch(r"[a-z]+(/[\w+-]+){1,2}", word):
            return ZoneInfo(text.strip())
    return None


def date_order(text: str) -> str | None:
    """Return the order of day and month that a date proves, if it proves one.

    >>> date_order("13/01/2024"), date_order("1/13/24 10:00"), date_order("01/02/2024")
    ('dmy', 'mdy', None)
    """
    found = re.search(r"(?<![\d:./-])(\d\d?)([./-]) ?(\d\d?)\2 ?\d\d", text)
    if found is None:
        return None
    if int(found[3]) > 12:
        return "mdy"
    # Nobody who puts the month first writes dots.
    return "dmy" if int(found[1]) > 12 or found[2] == "." else None


def _from_number(value: float) -> int:
    if value >= 1e17:
        return int(value) // 1000 * 1000
    return round(value * (1 if value >= 1e14 else 1000 if value >= 1e11 else 1_000_000)) * 1000


def parse_time(text: str, settings: InputSettings | None = None) -> int:
    """Read one time as nanoseconds since 1970.

    >>> parse_time("2023-11-14T22:13:20Z") == parse_time("Nov 14, 2023 10:13:20 PM")
    True
    """
    return TimeReader(settings or InputSettings())(text)
