"""Reads entries from where a service keeps them."""

import logging

from stream_clef.errors import InputError, StateError
from stream_clef.feedback.entry import Entry, unpack
from stream_clef.service.state.damage import give_up
from stream_clef.settings.service import ProcessSettings

log = logging.getLogger(__name__)


def read_entry(packed: bytes, place: str, settings: ProcessSettings) -> Entry | None:
    """Return None for what no release wrote. Raises StateError for a newer release's."""
    try:
        return unpack(packed)
    except StateError as error:
        give_up(f"the feedback in {place}", error, settings)
    except InputError as error:
        log.error("Skipped the feedback in %s, which is damaged: %.200s.", place, error)
    return None
