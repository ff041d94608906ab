"""Puts feedback into words: whom an entry is about, what it does, and how it stands."""

import math
from collections.abc import Iterable
from itertools import starmap

from msgspec.structs import replace

from stream_clef.detect.bulletin import Extent
from stream_clef.feedback.advisor import MARGIN, annotate, is_overruled
from stream_clef.feedback.book import Edition
from stream_clef.feedback.entry import GRACE, Entry
from stream_clef.problems.problem import Problem
from stream_clef.records import JUST_BEFORE, SECOND, nanoseconds
from stream_clef.report.axes import when
from stream_clef.text import listed, spell_duration
from stream_clef.units import Unit

_AGAIN = {
    "daily": "every day",
    "weekly": "every week",
    "monthly": "every month",
    "month-end": "as long before the end of every month",
}


def scope(entry: Entry) -> str:
    names = list(dict.fromkeys([*entry.entities, *(each.entity for each in entry.incidents)]))
    who = "every entity" if "*" in entry.entities or not names else listed(names)
    labels = listed([f"{name}={value}" for name, value in entry.labels.items()], 10)
    return f"{who} with {labels}" if labels else who


def effect(entry: Entry) -> str:
    if entry.kind == "expected":
        limits = _limits(extent for each in entry.incidents for extent in each.extents)
        return f"No page for {scope(entry)} while {listed(limits)}."
    if entry.kind == "real":
        return f"It is no precedent for {scope(entry)}, and its like pages again."
    start, end = map(nanoseconds, entry.schedule[:2])
    if entry.kind == "change":
        return f"Pages and charts of {scope(entry)} show a change at {when(start)} UTC."
    again = f", and again {_AGAIN[entry.repeat]} ({entry.timezone})" if entry.repeat else ""
    length = spell_duration((end - start) / SECOND)
    return f"No page and no learning for {scope(entry)} for {length} from {when(start)} UTC{again}."


def standing(edition: Edition, entry: Entry, now: int) -> str:
    if entry.retracted_at:
        return "taken back"
    if entry.kind == "change":
        return ""
    if entry.kind != "maintenance":
        return (
            "overruled"
            if is_overruled(edition, entry, max(now + GRACE, entry.since))
            else "in force"
        )
    start = min((start for start, end in entry.schedule.near(now) if end > now), default=None)
    if start is None:
        return "planned" if nanoseconds(entry.schedule.start) > now else "over"
    return "open" if start <= now else f"next on {when(start)}"


def entry_line(edition: Edition, entry: Entry, now: int) -> str:
    state, by = standing(edition, entry, now), f" by {entry.author}" * bool(entry.author)
    head = f"{entry.id}  {entry.kind}{f' ({state})' * bool(state)}"
    said = f"said {when(nanoseconds(entry.said_at))} UTC{by}"
    return f"{head}, {said}. {effect(entry)} {entry.comment}".rstrip()


def entries_of(edition: Edition, entity: str, labels: dict[str, str]) -> list[Entry]:
    """Return what stands said of an entity, newest first."""
    ids = {entry.id for entry, _ in edition.verdicts(entity)}
    entries = (each for each in reversed(edition.entries.values()) if not each.retracted_at)
    return [it for it in entries if (it.id in ids if it.incidents else it.covers(entity, labels))]


def changes_near(edition: Edition, problem: Problem) -> list[Entry]:
    """Return the changes to a problem's entities just before it and during it, oldest first."""
    labels = dict.fromkeys((each.entity for each in problem.incidents), problem.labels)
    labels |= {it.bulletin.entity: dict(it.bulletin.labels) for it in problem.suspects}
    since, until = problem.started_at - JUST_BEFORE, problem.ended_at or math.inf
    changes = (it for it in edition.entries.values() if it.kind == "change" and not it.retracted_at)
    near = (each for each in changes if since <= nanoseconds(each.schedule.start) <= until)
    found = (each for each in near if any(starmap(each.covers, labels.items())))
    return sorted(found, key=lambda each: each.schedule.start)


def with_changes(edition: Edition, problem: Problem, now: int) -> Problem:
    """Give the suspects' charts the changes that were noted after their last bulletins."""
    suspects = (
        replace(it, bulletin=annotate(edition, it.bulletin, dict(it.bulletin.labels), now + GRACE))
        for it in problem.suspects
    )
    return replace(problem, suspects=tuple(suspects))


def _limits(extents: Iterable[Extent]) -> list[str]:
    """Name each signal once, with the most that any of the entities may do."""
    sizes: dict[tuple[str, str], float] = {}
    for each in extents:
        key = each.signal, each.move
        sizes[key] = max(sizes.get(key, 0.0), MARGIN * each.size)
    return [_limit(signal, move, size) for (signal, move), size in sizes.items()]


def _limit(signal: str, move: str, size: float) -> str:
    if move == "silence":
        return f"it sends nothing for up to {spell_duration(size)}"
    if move == "stillness":
        return f"{signal} is missing or frozen for up to {spell_duration(size)}"
    return f"{signal} {move}s by up to {Unit.of(signal).write(size)}"
