"""Compiling inner loops with numba."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

Loop = TypeVar("Loop", bound=Callable[..., Any])

_FIRST_USE = threading.Lock()


def compiled_as_written(loop: Loop) -> Loop:
    """For a loop across series, whose SIMD part and remainder must give the same bits."""
    return compiled(loop, may_reorder=False)


def compiled(loop: Loop, may_reorder: bool = True) -> Loop:
    """Compile on first use, so that importing numba can overlap with reading files.

    An innermost loop that sums floats must not also write to an array. It would choose between SIMD
    and scalar code by the arrays' addresses, and so add in another order from one call to the next.
    """

    @cache
    def machine_code(on_disk: bool) -> Any:
        import numba

        # "reassoc" lets sums use SIMD. Full fastmath would assume that there is no NaN.
        liberties = {"reassoc"} if may_reorder else False
        return numba.njit(cache=on_disk, nogil=True, fastmath=liberties, error_model="numpy")(loop)

    on_disk = True

    @wraps(loop)
    def call(*arguments: Any) -> None:
        nonlocal on_disk
        try:
            with _FIRST_USE:
                ready = machine_code(on_disk)
            ready(*arguments)
        except Exception:  # numba's cache is damaged, has no folder, or lies on a full disk
            with suppress(Exception):  # a new, empty index lets the next process use it again
                machine_code(True)._cache.flush()
            on_disk = False
            machine_code(on_disk)(*arguments)

    return cast(Loop, call)
