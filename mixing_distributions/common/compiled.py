"""The one place that imports numba. Without it, every loop runs as the Python that it is.

Four shortcuts reach below numba's documented surface. Each has a plain fallback, which the
variable DIRICHLETPROCESS_WITHOUT selects by name; give it a NUMBA_CACHE_DIR of its own.
`python benchmarks/shortcuts.py` measures what each saves, and one that saves under 15% must go.
"""

import ctypes
import functools
import math
import os
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

try:
    import numba
    from numba import extending, types

    ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
except ImportError:
    ENABLED = False

_WITHOUT = set(os.environ.get("DIRICHLETPROCESS_WITHOUT", "").split(","))
_POINTERS = ENABLED and "pointers" not in _WITHOUT
CALLS_BY_ADDRESS = _POINTERS and "addresses" not in _WITHOUT

Stream: TypeAlias = np.random.Generator | tuple[int, ...]  # see `stream`
F = TypeVar("F", bound=Callable[..., Any])


def _cached_if_possible(compiler: Callable[..., Any], function: Any, *args: Any) -> Any:
    try:
        return compiler(*args, cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written to, or the function has no source file
        return compiler(*args, error_model="numpy")(function)


def jit(function: F) -> F:
    """Compile a loop at its first call, and keep the machine code for later processes."""
    return cast(F, _cached_if_possible(numba.njit, function)) if ENABLED else function


def jit_summing(function: F) -> F:
    """As `jit`, and free to add up a sum in any order, which lets its loop be vectorised."""
    compiler = functools.partial(numba.njit, fastmath={"reassoc"}) if ENABLED else None
    return cast(F, _cached_if_possible(compiler, function)) if compiler else function


def inlined(function: F) -> F:
    """Let compiled loops call a function, which stays plain Python for Python callers."""
    if ENABLED:
        # These allocate nothing, so they can skip the reference counting of their arguments.
        options = {"_nrt": False} if _POINTERS else {}
        extending.register_jitable(error_model="numpy", forceinline=True, **options)(function)
    return function


def subroutine(function: F) -> F:
    """As `inlined`, for a function that allocates arrays.

    A cached loop must not call a `jit` function that returns arrays: numba can then confuse two
    copies of that function, and fail when Python calls it too.
    """
    if ENABLED:
        extending.register_jitable(error_model="numpy")(function)
    return function


def interpreted(loop: F) -> F:
    """The Python original of a compiled loop, which can call back into any Python function."""
    return cast(F, getattr(loop, "py_func", loop))


@functools.cache
def _callback(function: Callable[..., Any], signature: str) -> Any:
    return _cached_if_possible(numba.cfunc, function, signature.replace("*", "CPointer(float64)"))


def address(function: Callable[..., Any], signature: str) -> int:
    """Compile a function for `run` or `evaluate`. In the signature, `*` is a float pointer.

    A loop that takes addresses is compiled once and serves every kernel.
    """
    return int(_callback(function, signature).address)


def pointer(array: Any, offset: int) -> Any:
    """The items of a contiguous float array from `offset` on. Indexing it is not checked."""
    return array.reshape(-1)[offset:]


def run(function: Any, arguments: tuple[Any, ...]) -> None:
    """Call a function that returns nothing: an `address` in compiled code."""
    function(*arguments)


def evaluate(function: Any, arguments: tuple[Any, ...]) -> float:
    """Call a function that returns a float: an `address` in compiled code."""
    return function(*arguments)


def stream(rng: np.random.Generator) -> Stream:
    """`rng` in the form that `standard_normal` and `standard_gamma` take.

    Handing a Generator to numba costs about 10 microseconds. So where NumPy exports its samplers,
    as it does for extensions, a loop gets their addresses and that of the bit generator.
    """
    return (rng.bit_generator.ctypes.bit_generator.value, *_SAMPLERS) if _SAMPLERS else rng


def standard_normal(source: Any) -> float:
    return source.standard_normal()


def standard_gamma(source: Any, shape: float) -> float:
    return source.standard_gamma(shape)


def bounded_exp(x: float) -> float:
    """exp(x), with x held within [-700, 600], and NaN left as it is."""
    return x if x != x else math.exp(min(max(x, -700.0), 600.0))


def _compile_bounded_exp() -> None:
    """Shortcut "exp": the C library's keeps a loop from being vectorised. This is good to 1e-15."""

    @extending.overload(bounded_exp, jit_options={"fastmath": {"contract"}, "forceinline": True})
    def implementation(x: float) -> Any:
        def polynomial(x: float) -> float:
            x = -700.0 if x < -700.0 else x
            x = 600.0 if x > 600.0 else x
            # x = k log(2) + r. Adding 1.5 * 2^52 rounds k, and leaves it in the lowest bits.
            rounded = x * 1.4426950408889634 + 6755399441055744.0
            k = rounded - 6755399441055744.0
            r = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10
            series = 0.0
            for coefficient in _EXP_SERIES:
                series = series * r + coefficient
            bits = (np.float64(rounded).view(np.int64) + 1023) << 52
            return series * np.int64(bits).view(np.float64)  # type: ignore[return-value]

        return polynomial


def _numpy_samplers() -> tuple[Any, ...]:
    """Shortcut "samplers": the addresses of two of NumPy's, from the library that holds them."""
    try:
        library = ctypes.CDLL(np.random._generator.__file__)  # type: ignore[attr-defined]
        found = library.random_standard_normal, library.random_standard_gamma
    except (AttributeError, OSError):
        return ()
    return tuple(ctypes.cast(function, ctypes.c_void_p).value for function in found)


def _compile_samplers() -> None:
    @extending.overload(standard_normal)
    def normal(source: Any) -> Any:
        def by_address(source: Any) -> float:
            return evaluate(source[1], (source[0],))

        return by_address if isinstance(source, types.BaseTuple) else standard_normal

    @extending.overload(standard_gamma)
    def gamma(source: Any, shape: float) -> Any:
        def by_address(source: Any, shape: float) -> float:
            return evaluate(source[2], (source[0], float(shape)))

        return by_address if isinstance(source, types.BaseTuple) else standard_gamma


def _compile_pointer() -> None:
    """Shortcut "pointers": a slice costs a reference count, and a test for negative indices."""

    @extending.type_callable(pointer)
    def pointer_type(context: Any) -> Any:
        return lambda array, offset: types.CPointer(types.float64)

    @extending.lower_builtin(pointer, types.Array, types.Integer)
    def lower_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        return builder.gep(array.data, [values[1]])


def _compile_indirect_calls() -> None:
    """Shortcut "addresses": without it, the collapsed moves run as Python."""
    from llvmlite import ir

    def register(caller: Any, returns: Any, machine_type: Any) -> None:
        extending.type_callable(caller)(lambda context: lambda function, arguments: returns)

        @extending.lower_builtin(caller, types.Integer, types.BaseTuple)
        def lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            items = [builder.extract_value(values[1], i) for i in range(len(signature.args[1]))]
            kind = ir.FunctionType(machine_type, [item.type for item in items])
            result = builder.call(builder.inttoptr(values[0], kind.as_pointer()), items)
            return context.get_dummy_value() if returns == types.none else result

    register(run, types.none, ir.VoidType())
    register(evaluate, types.float64, ir.DoubleType())


_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_SAMPLERS = _numpy_samplers() if CALLS_BY_ADDRESS and "samplers" not in _WITHOUT else ()
if ENABLED:
    _compile_samplers()
    _compile_pointer() if _POINTERS else inlined(pointer)
    _compile_bounded_exp() if "exp" not in _WITHOUT else inlined(bounded_exp)
if CALLS_BY_ADDRESS:
    _compile_indirect_calls()
