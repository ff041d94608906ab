"""Paces Python's garbage collector for a process that runs for months.

Records make no cycles, and at its usual pace the collector takes a tenth of the time. But an entity
or a partition that is dropped does, and those are few objects that hold much memory. So cycles are
collected by the clock, and not by the count of objects.
"""

import gc
import time

_LEAST_PAUSE = 30.0  # Seconds.
_SHARE = 0.005  # Of the time. A large fleet takes longer to search, and is searched less often.


class Sweeper:
    def __init__(self) -> None:
        self._due = time.monotonic() + _LEAST_PAUSE

    def sweep_if_due(self) -> None:
        if time.monotonic() >= self._due:
            started = time.thread_time()
            gc.collect()
            took = time.thread_time() - started
            self._due = time.monotonic() + max(took / _SHARE, _LEAST_PAUSE)


def slow_down_collector() -> Sweeper:
    """Call this once all is imported. What exists by then is never searched again."""
    gc.freeze()
    gc.set_threshold(50_000)
    return Sweeper()
