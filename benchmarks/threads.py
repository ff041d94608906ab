"""Work that goes on beside a recording."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread


@contextmanager
def meanwhile(work: Callable[[Event], None]) -> Iterator[None]:
    """Run `work` in a thread for as long as the block. It must return once its event is set."""
    stop = Event()
    (thread := Thread(target=work, args=(stop,))).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
