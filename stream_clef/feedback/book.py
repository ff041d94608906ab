"""All that has been said."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

from stream_clef.feedback.entry import Entry, Incident


class Edition:
    """The entries at one moment, in the order in which they were said. It never changes."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        ordered = sorted(entries, key=lambda each: (each.said_at, each.id))
        self.entries = {each.id: each for each in ordered}

    def verdicts(self, entity: str) -> list[tuple[Entry, Incident]]:
        """Return the incidents of an entity that were called expected or real."""
        return self._verdicts.get(entity, [])

    def covering(self, kind: str, entity: str, labels: dict[str, str]) -> list[Entry]:
        """Return the maintenance, or the changes, of an entity."""
        alike = (it for it in self._scopes if it[0].kind == kind and it[0].covers(entity, labels))
        return [entry for each in alike for entry in each]

    @cached_property
    def _verdicts(self) -> dict[str, list[tuple[Entry, Incident]]]:
        found = defaultdict(list)
        for entry in self.entries.values():
            for incident in entry.incidents:
                found[incident.entity].append((entry, incident))
        return found

    @cached_property
    def _scopes(self) -> list[list[Entry]]:
        """A deploy script names the same entities each day, so those are matched only once."""
        found = defaultdict[object, list[Entry]](list)
        for entry in self.entries.values():
            found[entry.kind, entry.entities, *entry.labels.items()].append(entry)
        return list(found.values())


class Book:
    """Any thread may read `edition`, and may `update`."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.edition, self._lock = Edition(entries), threading.Lock()
        self.loaded = False
        """Whether a service has read all that it keeps."""

    def update(self, changes: Mapping[str, Entry | None]) -> None:
        """Set or delete entries by their ids. One that was taken back stays so."""
        if not changes:
            return
        with self._lock:
            entries = dict(self.edition.entries)
            for id, entry in changes.items():
                if entry is None:
                    entries.pop(id, None)
                elif entry.retracted_at or id not in entries:
                    entries[id] = entry
            if entries != self.edition.entries:
                self.edition = Edition(entries.values())
