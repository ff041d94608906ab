"""Compilation of the few loops that NumPy cannot do quickly."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile `function` at its first call, and keep the result on disk where that is possible.

    It cannot make an array, and so need not count references. Plain loops compile in a fraction of
    a second, where each call of NumPy would cost every new installation seconds.
    """
    return _compile(function, set())


def compiled_sums(function: _Function) -> _Function:
    """As `compiled`, but free to add in any order, which makes long sums several times faster."""
    return _compile(function, {"reassoc"})


def inner(function: _Function) -> _Function:
    """For a function that only compiled ones call. It compiles far sooner, as part of them."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, njit(error_model="numpy", forceinline=True, **bare)(function))


def _compile(function: _Function, liberties: set[str]) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": liberties, "_nrt": False}
    # Numba notices a change only in a function's own file. So its name in the cache has the rest.
    function.__qualname__ += f"_{_digest(function.__module__.split('.')[1]):x}"
    try:
        return cast(_Function, njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable.
        return cast(_Function, njit(**options)(function))


@cache
def _digest(package: str) -> int:
    files = sorted((Path(__file__).parent / package).rglob("*.py"))
    return zlib.crc32(b"".join(each.read_bytes() for each in files))
