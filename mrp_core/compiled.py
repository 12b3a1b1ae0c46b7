"""Decorators for numba kernels that allocate nothing, and so need no reference counts.

Counting the references to a tuple of arrays costs more than most of these functions do, and more
again when threads share the arrays. The caller makes every array, with numpy.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba
from numba.core.types import unliteral

_Function = TypeVar("_Function", bound=Callable[..., Any])
OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_jit: Any = partial(numba.njit, **OPTIONS)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    return _jit(cache=True, nogil=True)(function)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call, which is far quicker without a way in."""
    compiled = _jit(no_cpython_wrapper=True)(function)
    # numba would compile it again for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return compiled


def allocating(function: _Function) -> _Function:
    """A `kernel` that may make arrays, for work whose sizes are not known until it is under way."""
    return _jit(_nrt=True, cache=True, nogil=True)(function)
