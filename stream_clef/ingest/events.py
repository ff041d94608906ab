"""What can happen to input. The names are few and fixed, so they can label a metric."""

from collections import Counter

Tally = Counter[str]
"""Counts `EVENTS`, and for a file also the `REASONS` for which lines were skipped."""

EVENTS = {
    "late": "A sample came after its record was closed, and was dropped.",
    "repeated": "A sample came twice, and the second was dropped.",
    "conflicting": "A feature had two different values at one time.",
    "reordered": "A sample came out of order but in time, and was put in its place.",
    "future": "A sample lay far ahead of those before and after it, and was dropped.",
    "rewound": "An entity's clock went back, and records follow it.",
    "counter_reset": "A counter fell, so its rate is missing for one record.",
    "not_finite": "A value was NaN or infinite, and counts as missing.",
    "text": "A value was text, and was left out.",
    "empty": "A message or row held no number, and was skipped.",
    "bad_point": "A point could not be used, and the rest of its message was.",
    "tombstone": "A message had no value, and was skipped.",
    "collector_error": "A collector reported an error of its own, which was skipped.",
    "detector_error": "An entity's detector failed. Any saved state was kept. This is a bug.",
}

REASONS = {
    "unreadable": "The message is in no known format, or breaks the rules of its format.",
    "bad_time": "The time is missing or cannot be read.",
    "bad_entity": "The entity's name is missing or too long.",
    "no_values": "No field of the message is a number.",
    "no_schema": "The schema registry is not set, or does not have the message's schema.",
    "too_large": "The message is larger than max_message_bytes, or a name is too long.",
    "too_deep": "The message nests deeper than max_nesting.",
    "too_many_features": "The entity would have more than max_features features.",
    "too_many_entities": "The process would keep more than max_entities entities.",
    "set_aside": "The entity's detector has failed, and waits to be tried again.",
}


def describe(tally: Tally) -> list[str]:
    """Say what happened to the input, one line for each kind of event.

    >>> describe(Tally(tombstone=1200))
    ['tombstone: 1,200. A message had no value, and was skipped.']
    """
    meanings = REASONS | EVENTS
    return [f"{name}: {tally[name]:,}. {meanings[name]}" for name in meanings if tally[name]]
