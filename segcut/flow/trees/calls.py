"""The decorator for a large helper that many kernels call."""

from typing import Any, cast

from segcut._runtime.jit import Function, kernel


def subroutine(function: Function) -> Function:
    """A kernel that stays a function of its own.

    numba forces a plain kernel inline if an `@inline` helper is the first to call it. A splay
    would be copied hundreds of times, and a solver would compile for over a minute.
    """
    compiled: Any = kernel(function)
    if compiled is not function:
        compiled.targetoptions["forceinline"] = False
    return cast(Function, compiled)
