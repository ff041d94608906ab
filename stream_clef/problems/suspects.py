"""Where to look first: a problem's entities in order, each with its leading signal and a reason."""

from collections.abc import Collection, Iterable

from msgspec.structs import replace

from stream_clef.detect.bulletin import Bulletin
from stream_clef.problems import tuning
from stream_clef.problems.problem import Suspect
from stream_clef.records import SECOND
from stream_clef.text import spell_duration

MOST, DRAWN = 10, 3
"""The suspects of a problem, and those of them that keep their charts."""


def shortlist(bulletins: Iterable[Bulletin]) -> list[Bulletin]:
    """Return each entity's most harmful incident, likeliest first."""
    bulletins, best = list(bulletins), dict[str, Bulletin]()
    first = _first(bulletins)

    def suspicion(bulletin: Bulletin) -> tuple[float, int, str]:
        signs = bool(bulletin.released_at) + (bulletin.entity == first) - bulletin.company
        return (
            -(bulletin.harm or bulletin.peak) * tuning.SIGN**signs,
            bulletin.started_at,
            bulletin.entity,
        )

    for bulletin in sorted(bulletins, key=suspicion):
        best.setdefault(bulletin.entity, bulletin)
    ranked = list(best.values())[:MOST]
    return ranked[:DRAWN] + [replace(it, charts=()) if it.charts else it for it in ranked[DRAWN:]]


def suspects(bulletins: Iterable[Bulletin]) -> tuple[Suspect, ...]:
    ranked = shortlist(bulletins)
    return tuple(Suspect(each, _reason(each, ranked)) for each in ranked)


def _first(bulletins: Collection[Bulletin]) -> str | None:
    """Return the entity that failed over a record before the others. Less gives no order."""
    first = min(bulletins, key=lambda it: it.started_at, default=None)
    others = [each for each in bulletins if first and each.entity != first.entity]
    clear = first and all(it.started_at - first.started_at > it.interval * SECOND for it in others)
    return first.entity if first and others and clear else None


def _reason(bulletin: Bulletin, ranked: list[Bulletin]) -> str:
    others, parts = [each for each in ranked if each is not bulletin], []
    if not others:
        parts.append("is the only entity affected")
    elif bulletin.harm > max(each.harm for each in others):
        parts.append("has strayed furthest")
    if bulletin.entity == _first(ranked):
        lead = (min(each.started_at for each in others) - bulletin.started_at) / SECOND
        parts.append(f"failed {spell_duration(lead)} before the others")
    if bulletin.released_at:
        ago = max(bulletin.started_at - bulletin.released_at, 0) / SECOND
        parts.append(f"had a release {spell_duration(ago)} before")
    if not parts and bulletin.company < min(each.company for each in others):
        parts.append("is in fewer past problems than the others")
    return f"It {' and '.join(parts) or 'failed at about the same time'}."
