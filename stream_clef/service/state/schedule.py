"""Decides when each entity of a partition is saved.

Results depend only on the records, so an entity need not be saved whenever its offset moves: a
takeover restores it and reads its later messages again, publishing nothing twice. An alert is
published together with a save of its entity, and an entity that the clock has changed is saved at
once. So whatever a takeover reads again, the state it starts from agrees with every alert that was
published, and it raises those that were still waiting.
"""

import time
import zlib
from typing import NamedTuple

# A takeover reads at most this much again, which takes about as long as loading an entity.
_MESSAGES_PER_ENTITY = 1_000
_LEAST_MESSAGES = 5_000


class _Unsaved(NamedTuple):
    first: int
    """The offset of the first message that the saved state lacks."""
    since: float
    share: float
    """From 0.5 to 1, so that entities that started together are not saved together."""


class Schedule:
    """The entities that have changed since they were saved."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._unsaved: dict[str, _Unsaved] = {}
        self._urgent: set[str] = set()

    def changed(self, entity: str, offset: int) -> None:
        if entity not in self._unsaved:
            share = 0.5 + zlib.crc32(entity.encode()) / 2**33
            self._unsaved[entity] = _Unsaved(offset, time.monotonic(), share)

    def rebuilt(self, entity: str, offset: int) -> None:
        """Have an entity saved as soon as a transaction has room for it."""
        self._unsaved[entity] = _Unsaved(offset, time.monotonic(), 0.0)

    def hurry(self, entity: str, position: int) -> None:
        """Have an entity saved in the next transaction."""
        self.changed(entity, position)
        self._urgent.add(entity)

    def hurry_before(self, offset: int) -> None:
        """See to it that no takeover after the next transaction reads before `offset`."""
        self._urgent.update(name for name, each in self._unsaved.items() if each.first < offset)

    def all_due(self) -> None:
        self._unsaved = {name: _Unsaved(*each[:2], 0.0) for name, each in self._unsaved.items()}

    def forget(self, entity: str) -> int | None:
        """Drop an entity. Return the offset of its first unsaved message, if it has one."""
        self._urgent.discard(entity)
        unsaved = self._unsaved.pop(entity, None)
        return unsaved.first if unsaved else None

    @property
    def urgent(self) -> bool:
        return bool(self._urgent)

    def due(self, position: int, entities: int) -> tuple[list[str], list[str]]:
        """Return the entities that must be saved now, and those that should, oldest first."""
        now, messages = time.monotonic(), max(_LEAST_MESSAGES, _MESSAGES_PER_ENTITY * entities)
        due = [
            entity
            for entity, (first, since, share) in self._unsaved.items()
            if entity not in self._urgent
            and (now - since >= share * self._interval or position - first >= share * messages)
        ]
        return sorted(self._urgent), due

    def resume(self, position: int) -> int:
        """Return the offset from which a takeover has to read."""
        return min((each.first for each in self._unsaved.values()), default=position)
