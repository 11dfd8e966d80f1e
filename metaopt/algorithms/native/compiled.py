"""Compiles a loop when an algorithm first needs it, so that listing or building one does not import numba."""

from collections.abc import Callable
from functools import cache
from typing import Any

TABLE, ROW, INDICES = "f8[:, ::1]", "f8[::1]", "i8[::1]"


@cache
def compiled(function: Callable[..., Any], *types: str) -> Callable[..., Any]:
    """``function`` in machine code for arguments of ``types``, kept on disk where a folder allows."""
    from metaopt.core.compiled import cached

    return cached(function, f"({', '.join(types)})")
