"""The format of saved state, as messages of one partition of a compacted topic.

Keys are JSON, so that an operator can list them:

    "checkpoint"            where the partition stands
    "warmed"                the entities that have been given their history
    "input"                 with --rekey, in partition 0: how far the input is copied
    "problems"              with --problems-topic, in partition 0: how far the signals are read
    "problems.NUMBER"       one chunk of what is known of problems
    [entity]                the entity's manifest
    [entity, part, number]  one chunk of one LZ4-compressed part of the entity's state

A value is a version byte, a CRC-32 of the key and the body, and the body. A manifest holds a
digest of its entity's chunks, and the checkpoint counts the manifests, so a message that is
missing is noticed as surely as one that is damaged.
"""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import lz4.block
import msgspec

from stream_clef.errors import StateError

VERSION = 1
CHUNK = 512 * 1024  # Half of what a broker accepts by default.
INPUT = b'"input"'
CHECKPOINT = b'"checkpoint"'
PROBLEMS = b'"problems"'
WARMED = b'"warmed"'

Entry = tuple[bytes, bytes | None]
"""A key and its value. None deletes the key."""

_Body = TypeVar("_Body")
_key = msgspec.json.Encoder().encode
_read_key = msgspec.json.Decoder(list[str | int]).decode


class Checkpoint(msgspec.Struct, frozen=True):
    """Where one partition of the input stands."""

    group: str
    published: int
    """Everything that the messages before this offset caused is published."""
    resume: int
    """Every entity's saved state includes the messages before this offset."""
    clock: float = 0.0
    entities: int = 0
    version: int = 1
    """Version 2 added what follows. The defaults stand for "not known" and "no"."""
    topic: str = ""
    """The id of the topic that the offsets are in."""
    partitions: int = 0
    moving: float = 0.0
    """For how many more seconds entities may move between partitions."""
    saving: bool = False
    """Whether entities that may move away have yet to be saved."""
    pods: bool = False
    """Whether the pods of a workload are read as one entity."""
    pauses: list[tuple[float, float]] = []
    """When on the `clock` the whole partition sent nothing. That is no entity's own silence."""


class InputPositions(msgspec.Struct, frozen=True):
    """Outlasts the group's offsets, which expire."""

    topic: str
    offsets: list[int]
    pods: bool = False


class Manifest(msgspec.Struct, frozen=True):
    offset: int
    """The entity's saved state includes exactly its messages before this offset."""
    heard: float
    """When its last message came, on the checkpoint's clock."""
    digest: int
    last: int = 0
    """The time of its last record. Beside a checkpoint of version 1, it is not known."""


@dataclass(slots=True)
class Changelog:
    """Knows what is saved of each entity, and turns changes into entries."""

    offsets: dict[str, int] = field(default_factory=dict)
    _checksums: dict[str, dict[str, list[int]]] = field(default_factory=dict)

    def save(
        self,
        entity: str,
        changes: Iterable[tuple[str, bytes | None]],
        offset: int,
        heard: float,
        last: int = 0,
    ) -> Iterator[Entry]:
        """Write the parts that changed. A part whose content is None is deleted."""
        saved = self._checksums.setdefault(entity, {})
        for part, content in changes:
            packed = b"" if content is None else lz4.block.compress(content)
            checksums = []
            for number, start in enumerate(range(0, len(packed), CHUNK)):
                key = _key((entity, part, number))
                value = seal(key, packed[start : start + CHUNK])
                checksums.append(_checksum(value))
                yield key, value
            for number in range(len(checksums), len(saved.pop(part, ()))):
                yield _key((entity, part, number)), None
            if checksums:
                saved[part] = checksums
        self.offsets[entity] = offset
        yield record(_key((entity,)), Manifest(offset, heard, _digest(saved), last))

    def delete(self, entity: str) -> Iterator[Entry]:
        for part, checksums in self._checksums.get(entity, {}).items():
            yield from ((_key((entity, part, number)), None) for number in range(len(checksums)))
        if entity in self.offsets:
            yield _key((entity,)), None
        self.forget(entity)

    def delete_all(self) -> Iterator[Entry]:
        """Have nothing saved. `offsets` still says which messages the entities have had."""
        offsets = dict(self.offsets)
        for entity in offsets:
            yield from self.delete(entity)
        self.offsets = offsets

    def forget(self, entity: str) -> None:
        self.offsets.pop(entity, None)
        self._checksums.pop(entity, None)

    def move_to(self, offset: int) -> None:
        self.offsets.update(dict.fromkeys(self.offsets, offset))

    def checkpoint(self, checkpoint: Checkpoint) -> Entry:
        counted = msgspec.structs.replace(checkpoint, entities=len(self._checksums), version=2)
        return record(CHECKPOINT, counted)

    def load(self, entity: str, entries: dict[bytes, bytes]) -> tuple[Manifest, dict[str, bytes]]:
        """Return an entity's manifest and parts, or raise StateError."""
        own = _key((entity,))
        if own not in entries:
            raise StateError("its manifest is missing")
        manifest = parse(own, entries[own], Manifest)
        chunks: dict[str, list[bytes]] = {}
        checksums: dict[str, list[int]] = {}
        bodies = {key: unseal(key, value) for key, value in entries.items() if key != own}
        for key in sorted(bodies, key=_read_key):
            part = str(_read_key(key)[1])
            chunks.setdefault(part, []).append(bodies[key])
            checksums.setdefault(part, []).append(_checksum(entries[key]))
        if _digest(checksums) != manifest.digest:
            raise StateError("a part of it is missing or out of date")
        self.offsets[entity], self._checksums[entity] = manifest.offset, checksums
        parts = {part: lz4.block.decompress(b"".join(each)) for part, each in chunks.items()}
        return manifest, parts


@dataclass(slots=True)
class Saved:
    """The latest value of every key in one partition of the state topic."""

    entities: dict[str, dict[bytes, bytes]] = field(default_factory=dict)
    others: dict[bytes, bytes] = field(default_factory=dict)
    """The checkpoint, and whatever does not belong here."""

    def apply(self, key: bytes, value: bytes | None) -> None:
        entity = entity_of(key)
        entries = self.others if entity is None else self.entities.setdefault(entity, {})
        if value is not None:
            entries[key] = value
            return
        entries.pop(key, None)
        if entity is not None and not entries:
            del self.entities[entity]

    def checkpoint(self) -> Checkpoint | None:
        """Return None if nothing was ever saved. Raise StateError if something is amiss."""
        keys = {key for key in self.others if key != INPUT and not is_of_problems(key)}
        if CHECKPOINT not in keys:
            if self.entities or keys:
                raise StateError("its checkpoint is missing")
            return None
        checkpoint = parse(CHECKPOINT, self.others[CHECKPOINT], Checkpoint)
        if keys - {CHECKPOINT, WARMED}:
            raise StateError("it holds messages that stream-clef did not write")
        if checkpoint.entities != len(self.entities):
            raise StateError(f"it holds {len(self.entities)} entities, not {checkpoint.entities}")
        return checkpoint

    def holds(self, entity: str) -> bool:
        """Whether the entity's chunks are those that its manifest counts."""
        own, entries = _key((entity,)), self.entities[entity]
        try:
            digest = parse(own, entries[own], Manifest).digest
        except (KeyError, StateError):
            return False
        return digest == sum(_checksum(value) for key, value in entries.items() if key != own)

    def whole(self) -> bool:
        try:
            self.checkpoint()
        except StateError:
            return False
        return all(map(self.holds, self.entities))


def is_of_problems(key: bytes) -> bool:
    return key.startswith(PROBLEMS[:-1])


def entity_of(key: bytes) -> str | None:
    try:
        return str(_read_key(key)[0])
    except (ValueError, IndexError):
        return None


def manifest_of(key: bytes) -> str | None:
    """Return the entity, if this is the key of its manifest."""
    entity = entity_of(key)
    return entity if entity is not None and key == _key((entity,)) else None


def record(key: bytes, content: msgspec.Struct) -> Entry:
    return key, seal(key, msgspec.json.encode(content))


def parse(key: bytes, value: bytes, kind: type[_Body]) -> _Body:
    return msgspec.json.decode(unseal(key, value), type=kind)


def seal(key: bytes, body: bytes) -> bytes:
    return bytes([VERSION]) + zlib.crc32(body, zlib.crc32(key)).to_bytes(4) + body


def unseal(key: bytes, value: bytes) -> bytes:
    """Every version begins alike, so an intact value of a later one is told from a damaged one."""
    body = value[5:]
    if len(value) < 5 or zlib.crc32(body, zlib.crc32(key)) != _checksum(value):
        raise StateError("it is damaged: a checksum is wrong")
    if value[0] != VERSION:
        raise StateError(
            f"a newer release wrote it, in format {value[0]}; this one reads {VERSION}"
        )
    return body


def _checksum(value: bytes) -> int:
    return int.from_bytes(value[1:5])


def _digest(checksums: dict[str, list[int]]) -> int:
    return sum(map(sum, checksums.values()))
