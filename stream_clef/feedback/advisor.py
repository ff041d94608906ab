"""From the entries to the advice for one entity at one time. It reads no clock."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from stream_clef.detect.advice import Advice, Allowance, Hidden
from stream_clef.detect.bulletin import Bulletin
from stream_clef.detect.past.calendar import DAY
from stream_clef.feedback.book import Edition
from stream_clef.feedback.entry import Entry, Incident
from stream_clef.feedback.schedule import MEMORY
from stream_clef.records import JUST_BEFORE, SECOND, nanoseconds

MARGIN = 1.5
"""Sizes within this factor of each other are about the same."""

_ONSET = 900 * SECOND  # So much before a real incident is hidden with it,
_STILL_OPEN = 6 * 3600 * SECOND  # and so much after the operator's word, if it had not ended.
_LEADING = 3  # The features that make an incident what it is.
_BRIEF = 60 * SECOND  # So little of maintenance may pass before it is announced, and be learned.
_EVER = 2**63 - 1

_Verdict = tuple[Entry, Incident]


class Term(NamedTuple):
    """Advice, which holds for the records from `since` to just before `until`."""

    advice: Advice
    since: int = -_EVER
    until: int = _EVER


def advise(edition: Edition, entity: str, labels: dict[str, str], time: int) -> Term:
    verdicts, upkeep = edition.verdicts(entity), edition.covering("maintenance", entity, labels)
    if not (verdicts or upkeep):
        return Term(Advice())
    midnight, standing = time - time % DAY, _standing(verdicts, time)
    hidden = [_hidden(*each) for each in standing if each[0].kind == "real"]
    pauses = []
    for entry in upkeep:
        since, until = entry.since, entry.until
        for start, end in entry.schedule.near(time):
            if since <= time < until and min(end, since) - start > _BRIEF:
                hidden.append(Hidden(start, min(end, since)))
            if max(start, since) < min(end, until):
                pauses.append((max(start, since), min(end, until)))
    sizes = _allowed(standing)
    advice = Advice(
        allowed={
            name: Allowance(*(sizes.get((name, move), 0.0) for move in Allowance._fields))
            for name, _ in sizes
        },
        silence=sizes.get(("", "silence"), 0.0),
        accepted=frozenset(it.id for entry, it in standing if entry.kind == "expected"),
        hidden=tuple(each for each in hidden if each.end >= midnight - MEMORY * DAY),
        paused=any(start <= time < end for start, end in pauses),
        pauses=tuple(each for each in pauses if each[1] <= time),
    )
    lives = [(each.since, each.until) for each in (*upkeep, *(entry for entry, _ in verdicts))]
    edges = [edge for span in ((midnight, midnight + DAY), *pauses, *lives) for edge in span]
    return Term(advice, max(it for it in edges if it <= time), min(it for it in edges if it > time))


def annotate(edition: Edition, bulletin: Bulletin, labels: dict[str, str], time: int) -> Bulletin:
    """Add what was known by then: a change just before its incident, and a like that was real."""
    changes = (
        each.start
        for each in edition.covering("change", bulletin.entity, labels)
        if each.since <= time < each.until
    )
    times = (nanoseconds(each) for each in changes if each)
    recent = [each for each in times if 0 <= bulletin.started_at - each <= JUST_BEFORE]
    standing = _standing(edition.verdicts(bulletin.entity), time)
    shares = (
        1 / len({each.entity for each in entry.incidents})
        for entry, incident in standing
        if entry.kind == "real"
        for old in incident.extents[:1]
        for new in bulletin.extents[:_LEADING]
        if (old.signal, old.move) == (new.signal, new.move) and old.size <= MARGIN * new.size
    )
    confirmed = max(shares, default=0.0)
    return replace(bulletin, released_at=max([bulletin.released_at, *recent]), confirmed=confirmed)


def open_maintenance(edition: Edition, time: int) -> Iterator[tuple[Entry, int]]:
    """Yield the maintenance that is on, as operators see it, and when each will end."""
    for entry in edition.entries.values():
        if entry.kind == "maintenance" and not entry.retracted_at:
            spans = entry.schedule.near(time)
            yield from ((entry, end) for start, end in spans if start <= time < end)


def is_overruled(edition: Edition, entry: Entry, time: int) -> bool:
    """Whether later words have undone an entry, for the leading feature of each incident."""
    for incident in entry.incidents:
        standing = _standing(edition.verdicts(incident.entity), time)
        sizes, lead = _allowed(standing), incident.extents[:1]
        covered = all(sizes.get((it.signal, it.move), 0.0) >= it.size for it in lead)
        if any(each is entry for each, _ in standing) and (covered or entry.kind == "real"):
            return False
    return True


def _standing(verdicts: Sequence[_Verdict], time: int) -> list[_Verdict]:
    """Return the last word on each incident, oldest first."""
    latest: dict[str, _Verdict] = {}
    for entry, incident in verdicts:
        if entry.since <= time < entry.until:
            latest.pop(incident.id, None)
            latest[incident.id] = entry, incident
    return list(latest.values())


def _allowed(standing: Sequence[_Verdict]) -> dict[tuple[str, str], float]:
    """An allowance ends once an incident that it would have covered is called real."""
    sizes: dict[tuple[str, str], float] = {}
    for entry, incident in standing:
        for each in incident.extents:
            allowed = sizes.get(key := (each.signal, each.move), 0.0)
            if entry.kind == "expected":
                sizes[key] = max(allowed, MARGIN * each.size)
            elif each is incident.extents[0] and each.size < allowed:
                del sizes[key]
    return sizes


def _hidden(entry: Entry, incident: Incident) -> Hidden:
    """The features that had no part in it keep their precedents."""
    end = nanoseconds(incident.ended_at) if incident.ended_at else entry.since + _STILL_OPEN
    names = tuple(each.signal for each in incident.extents)
    return Hidden(max(nanoseconds(incident.started_at) - _ONSET, 0), end, names)
