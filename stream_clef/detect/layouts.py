"""What the stages of the compiled loop hand to each other.

Each stage declares its own state beside its code, and `series.py` puts them together. Times are
nanoseconds since 1970, and lengths are seconds.
"""

import numpy as np
from numpy.typing import DTypeLike, NDArray

Rows = NDArray[np.void]

VIEWS = ("jump", "shift", "drift", "apart", "stillness")
JUMP, SHIFT, DRIFT, APART, STILL = range(len(VIEWS))
UPPER, LOWER, STALLED = range(3)


def layout(*nested: tuple[str, DTypeLike], **kinds: str) -> np.dtype[np.void]:
    """Make a layout from nested ones, and from each type's fields, separated by spaces."""
    plain = [(name, f"<{kind}") for kind, names in kinds.items() for name in names.split()]
    return np.dtype([*nested, *plain], align=True)


def copied(rows: Rows) -> Rows:
    """NumPy's own `copy` goes field by field, which is many times slower."""
    return np.frombuffer(bytearray(rows.tobytes()), rows.dtype)


def joined(first: Rows, second: Rows) -> Rows:
    return np.frombuffer(bytearray(first.tobytes() + second.tobytes()), first.dtype)


ROW = np.dtype([("time", "<i8"), ("score", "<f4"), ("threshold", "<f4"), ("alerting", "?")])
"""What is kept of a record beside its values."""

WORK = layout(
    ("views", ("<f8", len(VIEWS))),
    ("ratios", ("<f8", len(VIEWS))),
    ("heights", ("<f8", 2)),
    ("allowed", ("<f8", 3)),
    f8="value centre below above trust events level deviation predicted unit fresh evidence "
    "part distance away",
    i4="extreme free minor",
)
"""What one record comes to for a lane. It is not stored.

- `allowed`: the sizes that an operator has called expected, by UPPER, LOWER and STALLED.
- The forecast: `centre`, and how far habits reach `below` and `above` it.
- Views: `trust`, the share of a deviation that its sample size bears out, and `events`, that size
  with its prior; `level`, the nearest recent one; `deviation`, the jump before it has lasted;
  `heights`, its logarithmic size on each side; `predicted`, the height that its partners have;
  `away`, its distance from the day's level.
- Evidence: `unit`, the jump's precedent; `ratios`; `fresh`, of this record alone; `evidence`.
- The verdict: `extreme`, as 1 or -1.
- Incidents: its `part` of the score; whether it is `free` to raise one, and too `minor` to prolong
  another's; its `distance` from where an incident found it.
"""
