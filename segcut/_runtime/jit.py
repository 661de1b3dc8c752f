"""The decorators that compile segcut's kernels, and the primitives that kernels share.

Kernels are compiled without numba's reference counting, which would cost more than the work
of a small helper. So a kernel cannot allocate: its caller passes in every array.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from segcut._runtime.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Lets sums vectorise, and keeps NaN and infinity meaningful.
_REORDER_FLOATS = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or a large helper. It frees the GIL and is cached."""
    if numba.config.DISABLE_JIT:
        return function
    # Unless told, numba inlines a kernel whose first caller is an `@inline` helper. A large one
    # would be copied hundreds of times, and a solver would compile for over a minute.
    compiled = numba.njit(fastmath=_REORDER_FLOATS, forceinline=False, **_OPTIONS)(function)
    if hasattr(compiled, "_cache"):  # private to numba
        compiled._cache = KernelCache(function, compiled._cache)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It is merged into its callers, at no cost."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(fastmath=_REORDER_FLOATS, **options)(function))


def portable(function: Function) -> Function:
    """A helper that kernels compile, and that Python runs as it is. It may return views."""
    return cast(Function, register_jitable(_nrt=True)(function))


# `array[at(i)]` promises that i is not negative, which spares the test for counting from the end.
# `wide(x)` makes an array's entry a 64-bit integer, so that a helper is compiled only once.
if TYPE_CHECKING:
    at = wide = int
else:
    at, wide = (int, int) if numba.config.DISABLE_JIT else (numba.uint64, numba.int64)


def lowest_bit(bits: int) -> int:
    """The position of the lowest set bit."""
    return (int(bits) & -int(bits)).bit_length() - 1


@overload(lowest_bit, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _compiled_lowest_bit(bits: Any) -> Callable[[Any], Any]:
    from numba.cpython.unsafe.numbers import trailing_zeros

    def count(bits: Any) -> Any:
        return trailing_zeros(numba.int64(bits))

    return count
