"""The SQLite file.

    state    the keys and values that `run` keeps in its state topic, and "watch" for the place
    outbox   the notices that some receiver has yet to get, numbered
    cursors  the last number that each receiver has got
    feedback what operators have said, by id. The table comes with the first entry.

Only one process can have it open. The lock is the operating system's, so a kill releases it.
"""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from stream_clef.errors import SettingsError, StateError, StreamClefError
from stream_clef.feedback.entry import Entry as Feedback
from stream_clef.service.state.changelog import Entry

VERSION = 1
SHARED = ""
"""The owner of the keys that belong to no entity."""

_APPLICATION = int.from_bytes(b"clef")
_LOCK_SECONDS = 2  # A process that was just killed may still be closing its files.
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE state (owner TEXT NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL,
                        UNIQUE (owner, key));
    CREATE TABLE outbox (number INTEGER PRIMARY KEY, notice BLOB NOT NULL);
    CREATE TABLE cursors (receiver TEXT PRIMARY KEY, number INTEGER NOT NULL);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {VERSION};
    COMMIT;
"""


class SaveError(StreamClefError):
    """A transaction failed, and the file is as it was before."""


class Store:
    """Any thread may use it. Writes belong inside a `transaction`."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.RLock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(
                path.absolute(), _LOCK_SECONDS, isolation_level=None, check_same_thread=False
            )
            self._open()
        except OSError as error:
            raise SettingsError(f"Cannot make {path}: {error.strerror}. Set --state.") from None
        except sqlite3.Error as error:
            raise self._unusable(error) from None

    def owners(self) -> list[str]:
        return [name for (name,) in self._rows("SELECT DISTINCT owner FROM state") if name]

    def read(self, owner: str) -> dict[bytes, bytes]:
        return dict(self._rows("SELECT key, value FROM state WHERE owner = ?", owner))

    def notices(self) -> list[tuple[int, bytes]]:
        return self._rows("SELECT number, notice FROM outbox ORDER BY number")

    def cursors(self) -> dict[str, int]:
        return dict(self._rows("SELECT receiver, number FROM cursors"))

    def feedback(self) -> list[bytes]:
        if not self._rows("SELECT 1 FROM sqlite_master WHERE name = 'feedback'"):
            return []
        return [entry for (entry,) in self._rows("SELECT CAST(entry AS BLOB) FROM feedback")]

    def keep(self, changes: Mapping[str, Feedback | None]) -> None:
        """Store or delete feedback, in a transaction of its own. Raises SaveError."""
        with self.transaction():
            self._db.execute(
                "CREATE TABLE IF NOT EXISTS feedback (id TEXT PRIMARY KEY, entry BLOB)"
            )
            for id, entry in changes.items():
                if entry is None:
                    self._db.execute("DELETE FROM feedback WHERE id = ?", (id,))
                else:
                    self._db.execute("REPLACE INTO feedback VALUES (?, ?)", (id, entry.pack()))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Raises SaveError."""
        with self._lock:
            try:
                self._db.execute("BEGIN IMMEDIATE")
                yield
                self._db.execute("COMMIT")
            except sqlite3.Error as error:
                raise SaveError(f"Cannot save to {self.path}: {error}.") from None
            finally:
                with suppress(sqlite3.Error):
                    self._db.rollback()

    def write(self, owner: str, entries: Iterable[Entry]) -> int:
        """Return the bytes that were written."""
        size = 0
        for key, value in entries:
            if value is None:
                self._db.execute("DELETE FROM state WHERE owner = ? AND key = ?", (owner, key))
            else:
                self._db.execute("REPLACE INTO state VALUES (?, ?, ?)", (owner, key, value))
                size += len(value)
        return size

    def delete(self, owner: str) -> None:
        self._db.execute("DELETE FROM state WHERE owner = ?", (owner,))

    def add_notices(self, notices: Iterable[tuple[int, bytes]]) -> None:
        self._db.executemany("REPLACE INTO outbox VALUES (?, ?)", notices)

    def set_cursors(self, cursors: Mapping[str, int]) -> None:
        """The notices that every receiver has got are deleted."""
        self._db.execute("DELETE FROM cursors")
        self._db.executemany("INSERT INTO cursors VALUES (?, ?)", cursors.items())
        self._db.execute("DELETE FROM outbox WHERE number <= ?", (min(cursors.values()),))

    def close(self) -> None:
        """Leave everything in the one file, if the disk allows."""
        with self._lock, suppress(sqlite3.Error):
            self._db.close()

    def _open(self) -> None:
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.executescript("BEGIN EXCLUSIVE; ROLLBACK")
        (application,), (version,), (tables,) = (
            db.execute(query).fetchone()
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if tables and application != _APPLICATION:
            raise StateError(f"{self.path} belongs to another program. Choose another --state.")
        if version > VERSION:
            raise StateError(
                f"A newer release wrote {self.path}, in format {version}; this one reads "
                f"{VERSION}. Nothing was changed."
            )
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
        db.execute("PRAGMA temp_store = MEMORY")
        if not tables:
            db.executescript(_SCHEMA)

    def _rows(self, query: str, *values: str) -> list[Any]:
        try:
            with self._lock:
                return self._db.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._unusable(error) from None

    def _unusable(self, error: sqlite3.Error) -> StreamClefError:
        kind = getattr(error, "sqlite_errorname", "")
        if kind.startswith("SQLITE_BUSY"):
            return SettingsError(
                f"Another process is using {self.path}. Stop it, or choose another --state."
            )
        if kind.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            return StateError(
                f"{self.path} is damaged, or is no state of watch: {error}. Nothing was changed. "
                "Move it away to learn the past again, or choose another --state."
            )
        return SettingsError(
            f"Cannot use {self.path}: {error}. --state must name a file on a disk that has room "
            "and can be written."
        )
