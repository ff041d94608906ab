"""Reads exported feedback."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path

import msgspec

from stream_clef.errors import InputError, StateError
from stream_clef.feedback.entry import Entry, unpack


class _Listing(msgspec.Struct):
    entries: list[msgspec.Raw]


def read_feedback(path: Path) -> list[Entry]:
    """Read JSON Lines, or the answer of /api/feedback. Raises InputError."""
    try:
        content = path.read_bytes()
        wide = content.startswith((BOM_UTF16_LE, BOM_UTF16_BE))  # As PowerShell redirects.
        content = content.decode("utf-16" if wide else "utf-8-sig").encode()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text.") from None
    try:
        unit, parts = "Entry", list(map(bytes, msgspec.json.decode(content, type=_Listing).entries))
    except (ValueError, RecursionError):
        unit, parts = "Line", content.splitlines()
    entries: dict[str, Entry] = {}
    for number, part in enumerate(parts, 1):
        try:
            if part.strip() and ((entry := unpack(part)).retracted_at or entry.id not in entries):
                entries[entry.id] = entry
        except (InputError, StateError) as error:
            raise InputError(f"{unit} {number} of {path} is no usable feedback: {error}.") from None
    return list(entries.values())
