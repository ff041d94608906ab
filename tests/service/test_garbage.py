import gc
import time
import weakref

from stream_clef.service.garbage import Sweeper


class Cycle:
    def __init__(self):
        self.itself = self


def test_cycles_are_collected_by_the_clock(monkeypatch):
    sweeper, now = Sweeper(), time.monotonic()
    gc.disable()
    try:
        cycle = weakref.ref(Cycle())
        sweeper.sweep_if_due()
        assert cycle()
        monkeypatch.setattr(time, "monotonic", lambda: now + 60)
        sweeper.sweep_if_due()
        assert cycle() is None
        later = weakref.ref(Cycle())
        sweeper.sweep_if_due()
        assert later()
    finally:
        gc.enable()
