"""Decides how far the stream's time has got, from the marks of all partitions.

Bulletins wait here until every partition has passed their time, so that they are taken in the order
of `replay`. The past pages nobody, and may wait for a backlog of any length. The present waits for
`lateness` seconds at most. A bulletin does not wait for an empty partition, nor for an entity whose
next record is overdue by `lateness`. The wait starts over if partition 0 changes hands.
"""

import time
from collections import deque
from collections.abc import Iterable
from statistics import median_low

import msgspec

from stream_clef.detect.bulletin import Bulletin
from stream_clef.records import SECOND
from stream_clef.service.tasks.notes import Mark

MOST_WAITING = 100_000  # Bulletins. Beyond these, the older half goes.


class Gate:
    def __init__(self, partitions: int, lateness: float, max_age: float) -> None:
        self._lateness, self._max_age = lateness, max_age
        self.marks = {number: Mark(number) for number in range(partitions)}
        self._clock = 0.0  # Seconds of listening.
        self._waiting: list[tuple[float, Bulletin]] = []  # Each with its deadline.
        self._reached: deque[tuple[float, int]] = deque()  # So are these times.
        self._overdue = 0  # The latest time that some partition reached `lateness` ago.

    @property
    def waiting(self) -> list[Bulletin]:
        return [bulletin for _, bulletin in self._waiting]

    @property
    def ceiling(self) -> int:
        """Time does not pass the clock's, unless it has in every partition."""
        marks = (each.watermark for each in self.marks.values() if each.watermark)
        return max(time.time_ns(), min(marks, default=0))

    def restore(self, marks: list[Mark], waiting: list[Bulletin]) -> None:
        self.marks |= {each.partition: each for each in marks if each.partition in self.marks}
        self.add([*waiting, *marks])

    def add(self, notes: Iterable[Bulletin | Mark]) -> None:
        deadline, reached = self._clock + self._lateness, 0
        for note in notes:
            if isinstance(note, Bulletin):
                self._waiting.append((deadline, note))
                reached = max(reached, note.time)
            elif before := self.marks.get(note.partition):
                # A backlog may hold one entity after another, so it promises nothing until its end.
                stays = Mark(note.partition, before.watermark)
                self.marks[note.partition] = stays if note.state == "behind" else note
                reached = max(reached, note.watermark, note.newest)
        if reached:
            self._reached.append((deadline, min(reached, time.time_ns())))

    def open(self, released: int, waited: float) -> tuple[int, list[Bulletin]]:
        """Return the time that follows `released`, and the bulletins up to it."""
        self._clock += waited
        while self._reached and self._reached[0][0] <= self._clock:
            self._overdue = max(self._overdue, self._reached.popleft()[1])
        present, ceiling = max(time.time_ns() - round(self._max_age * SECOND), 0), self.ceiling
        until = max(released, self._settled(ceiling, live=released > present))
        for place, (deadline, bulletin) in enumerate(self._waiting):
            if deadline > self._clock:
                break
            moment = bulletin.time
            if moment > ceiling:  # Its entity's clock is wrong.
                moment = time.time_ns() - round(self._lateness * SECOND)
                self._waiting[place] = deadline, _moved(bulletin, moment)
            if moment > present:
                until = max(until, moment)
        if len(self._waiting) > MOST_WAITING:
            until = max(until, min(median_low(each.time for each in self.waiting), ceiling))
        ready = [bulletin for _, bulletin in self._waiting if bulletin.time <= until]
        if ready:
            self._waiting = [each for each in self._waiting if each[1].time > until]
        return until, ready

    def _settled(self, ceiling: int, *, live: bool) -> int:
        """Return the time up to which no more bulletins are waited for."""
        marks = self.marks.values()
        if busy := [each.watermark for each in marks if each.state != "idle"]:
            settled = min(*busy, ceiling)
        else:
            times = [*(each.watermark for each in marks), *(each.time for each in self.waiting)]
            settled = min(max(times), ceiling)
        if live:
            return max(settled, self._overdue)
        # A backlog that is being written may not yet have reached a partition that seems idle.
        return min(settled, max(min(each.watermark for each in marks), self._overdue))


def _moved(bulletin: Bulletin, moment: int) -> Bulletin:
    """Return a bulletin as if it had come at an earlier moment."""
    shift = bulletin.time - moment
    return msgspec.structs.replace(
        bulletin,
        time=moment,
        started_at=bulletin.started_at - shift,
        ended_at=bulletin.ended_at and bulletin.ended_at - shift,
        born=bulletin.born - shift,
    )
