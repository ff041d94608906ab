"""The errors that users can cause, and can fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class StreamClefError(Exception):
    """A mistake in input or settings. The message names the cause and the fix."""


class SettingsError(StreamClefError, ValueError):
    """A setting is unknown, out of range or at odds with another."""


class InputError(StreamClefError, ValueError):
    """A file or an array cannot be read as metrics."""


class RuleError(StreamClefError):
    """A stopping rule failed to load, raised or broke its contract."""


class StateError(StreamClefError):
    """Saved state is damaged, or was written by a newer release."""


class RejectedError(InputError):
    """One message cannot be used; the stream carries on.

    `reason` is one of a few fixed words, so it can label a metric.
    """

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


MACHINE_FAULTS = (MemoryError, OSError, ImportError)
"""Faults of the machine. They stop the process, since no entity or message is to blame."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name nearest to a mistyped one, or nothing."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=0.5)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
