"""Compilation of the few loops that NumPy cannot do quickly."""

import logging
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof
from numba.core.caching import FunctionCache, IndexDataCacheFile

from stream_clef.throttle import Throttle

_log, _throttle = logging.getLogger(__name__), Throttle()

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile `function` at its first call, and keep the result on disk where that is possible.

    The function must not allocate arrays, because reference counting is turned off for speed. Write
    plain loops: they compile in a fraction of a second, where each call of NumPy takes seconds.
    """
    # Numba notices a change only in the function's own file. To notice one in the functions that
    # it calls, its name in the cache gets a digest of its whole package.
    function.__qualname__ += f"_{_digest(function.__module__.split('.')[1]):x}"
    dispatcher = njit(nogil=True, error_model="numpy", _nrt=False)(function)
    with suppress(RuntimeError):  # No folder is writable.
        dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


def inner(function: _Function) -> _Function:
    """For a function that only compiled ones call. It compiles far sooner, as part of them."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, njit(error_model="numpy", forceinline=True, **bare)(function))


def bound(function: _Function, *arguments: object) -> _Function:
    """Compile for arguments of these types. The result skips type checks, to save time."""
    dispatcher: Any = function
    return cast(_Function, dispatcher.compile(tuple(map(typeof, arguments))))


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but a file that cannot be read or written costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: object) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:
            self._warn("is damaged, and is compiled anew", error)
            with suppress(OSError):
                self.flush()  # Numba reads the index before it adds to it.
            return None

    def save_overload(self, signature: object, result: object) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:
            self._warn("cannot be written, so the next start compiles it again", error)

    def _warn(self, what: str, error: Exception) -> None:
        if _throttle.allows(what):
            _log.warning("The compiled code in %s %s: %r.", self.cache_path, what, error)


class _Files(IndexDataCacheFile):  # type: ignore[misc]
    """Adds a checksum, since damaged machine code would crash the process or give wrong results.

    It covers the key too: after a failed write, the index may name another signature's file.
    """

    def save(self, key: object, code: object) -> None:
        packed = self._dump(code)
        super().save(key, (zlib.crc32(repr(key).encode() + packed), packed))

    def load(self, key: object) -> Any:
        if (found := super().load(key)) is None:
            return None
        checksum, packed = found
        if checksum != zlib.crc32(repr(key).encode() + packed):
            raise ValueError("a checksum is wrong")
        return pickle.loads(packed)  # Numba's own form for the code that it has compiled here.


@cache
def _digest(package: str) -> int:
    files = [Path(__file__), *sorted((Path(__file__).parent / package).rglob("*.py"))]
    return zlib.crc32(b"".join(each.read_bytes() for each in files))
