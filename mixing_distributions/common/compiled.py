"""The one place that imports numba. Without it, every loop runs as the Python that it is.

Four shortcuts reach below numba's documented surface. Each has a plain fallback, which the
variable DIRICHLETPROCESS_WITHOUT selects by name.
`python benchmarks/shortcuts.py` measures what each saves, and one that saves under 15% must go.
"""

import contextlib
import ctypes
import functools
import hashlib
import inspect
import math
import os
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from .registry import PACKAGES, is_built_in

try:
    import numba
    from numba import extending, types
    from numba.core import caching, event, sigutils
    from numba.core.ccallback import CFunc

    ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
except ImportError:
    ENABLED = False

_WITHOUT = set(os.environ.get("DIRICHLETPROCESS_WITHOUT", "").split(","))
_POINTERS = ENABLED and "pointers" not in _WITHOUT
CALLS_BY_ADDRESS = _POINTERS and "addresses" not in _WITHOUT

Stream: TypeAlias = np.random.Generator | tuple[int, ...]  # see `stream`
F = TypeVar("F", bound=Callable[..., Any])


# A loop that allocates nothing needs no reference counts, and compiles in half the time.
_NO_ALLOCATION = {"_nrt": False} if _POINTERS else {}
_LOOP: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


@functools.cache
def _source_digest() -> str:
    """A hash of both packages' source, since a compiled loop inlines helpers from other files."""
    digest, root = hashlib.sha256(str(sorted(_WITHOUT)).encode()), Path(__file__).parents[2]
    for path in sorted(path for name in PACKAGES for path in (root / name).rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


if ENABLED:

    class _Files(caching.IndexDataCacheFile):
        """Machine code in files whose names hold the digest of the source, and the signature.

        numba keeps those in an index, which it writes before the code. An interruption between
        the two would leave a new index that names the code of an older release.
        """

        def _name(self, key: object) -> str:
            details = hashlib.sha256(repr((key, numba.__version__)).encode()).hexdigest()
            return f"{Path(self._index_name).stem}.{_source_digest()}.{details[:16]}.nbc"

        def load(self, key: object) -> Any:
            return self._load_data(self._name(key))

        def save(self, key: object, data: object) -> None:
            self._save_data(self._name(key), data)
            for path in Path(self._cache_path).glob("*.nb[ci]"):
                if _source_digest() not in path.name:
                    path.unlink(missing_ok=True)

    class _Cache(caching.FunctionCache):
        """numba's own sees a change only in the loop's file, and stops at a full disk."""

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            # The source is read at import, since an upgrade may replace it while a program runs.
            self._cache_file = _Files(self._cache_path, self._impl.filename_base, _source_digest())

        def load_overload(self, *arguments: Any) -> Any:
            with contextlib.suppress(Exception):  # a missing, unreadable or damaged file
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(OSError):
                super().save_overload(*arguments)

    class _Listener(event.Listener):
        tell: Callable[[], None]

        def on_start(self, details: object) -> None:
            self.tell()

        def on_end(self, details: object) -> None:
            pass


def _cached(compiler: Any, function: Callable[..., Any]) -> Any:
    """A user's function is never cached: the values of its module's globals would be frozen in."""
    if is_built_in(function):
        with contextlib.suppress(RuntimeError, OSError):  # no folder can be written to
            compiler._cache = _Cache(function)
    return compiler


def _loop(function: F, **options: Any) -> F:
    return (
        cast(F, _cached(numba.njit(**_LOOP, **options)(function), function))
        if ENABLED
        else function
    )


def jit(function: F) -> F:
    """Compile a loop at its first call, and keep the machine code for later processes.

    It fills arrays that it is given, and may allocate none.
    """
    return _loop(function, **_NO_ALLOCATION)


def jit_allocating(function: F) -> F:
    """As `jit`, for a loop that makes arrays. No other loop may call it."""
    return _loop(function)


def jit_summing(function: F) -> F:
    """As `jit_allocating`, and free to add up a sum in any order, so that it is vectorised."""
    return _loop(function, fastmath={"reassoc"})


def inlined(function: F) -> F:
    """Let compiled loops call a function, which stays plain Python for Python callers."""
    if ENABLED:
        options = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}
        extending.register_jitable(**options, **_NO_ALLOCATION)(function)
    return function


def interpreted(loop: F) -> F:
    """The Python original of a compiled loop, which can call back into any Python function."""
    return cast(F, getattr(loop, "py_func", loop))


def _constants(function: Callable[..., Any]) -> tuple[bytes, ...]:
    """The numbers from outside a function that compiling freezes into it."""
    if not inspect.isfunction(function):
        return ()
    found = [function.__globals__.get(name) for name in function.__code__.co_names]
    found += [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [vars(value) for value in found if inspect.ismodule(value)]
    found += [module.get(name) for module in modules for name in function.__code__.co_names]
    return tuple(
        pickle.dumps(v)
        for v in found
        if isinstance(v, int | float | tuple | np.ndarray | np.generic)
    )


@functools.cache
def _callback(function: Callable[..., Any], signature: str, constants: object) -> Any:
    kinds = sigutils.normalize_signature(signature.replace("*", "CPointer(float64)"))
    callback = _cached(CFunc(function, kinds, {}, {"error_model": "numpy"}), function)
    callback.compile()
    return callback


@contextlib.contextmanager
def announcing(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever numba starts to compile something within this block."""
    if not ENABLED:
        yield
        return
    listener = _Listener()
    listener.tell = notify
    event.register("numba:compile", listener)
    try:
        yield
    finally:
        event.unregister("numba:compile", listener)


def address(function: Callable[..., Any], signature: str) -> int:
    """Compile a function for `run` or `evaluate`. In the signature, `*` is a float pointer.

    A loop that takes addresses is compiled once and serves every kernel.
    """
    read = () if is_built_in(function) else _constants(function)
    return int(_callback(function, signature, read).address)


def pointer(array: Any, offset: int) -> Any:
    """The items of a contiguous array or pointer from `offset` on. Indexing it is not checked."""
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
    """Shortcut "exp": the C library's keeps a loop from being vectorised. This is good to 1e-15.

    It saves 34% of a Gibbs iteration on 100,000 points.
    """

    @extending.overload(bounded_exp, jit_options={"fastmath": {"contract"}, "forceinline": True})
    def implementation(x: float) -> Any:
        def polynomial(x: float) -> float:
            x = -700.0 if x < -700.0 else x
            x = 600.0 if x > 600.0 else x
            # x = k log(2) + r. Adding 1.5 * 2^52 rounds k, and leaves it in the lowest bits.
            rounded = x * 1.4426950408889634 + 6755399441055744.0
            k = rounded - 6755399441055744.0
            r = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10
            # Four short chains of multiplications finish sooner than one long one.
            c, square = _EXP_SERIES, r * r
            fourth = square * square
            first = c[1] + fourth * (c[5] + fourth * c[9])
            second = c[2] + fourth * (c[6] + fourth * c[10])
            third = c[3] + fourth * (c[7] + fourth * c[11])
            last = c[4] + fourth * (c[8] + fourth * c[12])
            series = 1 + r * (first + r * second + square * (third + r * last))
            bits = (np.float64(rounded).view(np.int64) + 1023) << 52
            return series * np.int64(bits).view(np.float64)  # type: ignore[return-value]

        return polynomial


def _numpy_samplers() -> tuple[Any, ...]:
    """Shortcut "samplers": the addresses of two of NumPy's, from the library that holds them.

    It saves 61% of a Gibbs iteration on 272 points.
    """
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
    """Shortcut "pointers": a slice costs a reference count, and a test for negative indices.

    It saves 70% of a Gibbs iteration on four columns.
    """

    @extending.type_callable(pointer)
    def pointer_type(context: Any) -> Any:
        return lambda array, offset: types.CPointer(array.dtype)

    @extending.lower_builtin(pointer, types.CPointer, types.Integer)
    def lower_further(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    @extending.lower_builtin(pointer, types.Array, types.Integer)
    def lower_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        return builder.gep(array.data, [values[1]])


def _compile_indirect_calls() -> None:
    """Shortcut "addresses": without it, the collapsed moves run as Python. It saves 99%."""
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


_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13))
_SAMPLERS = _numpy_samplers() if CALLS_BY_ADDRESS and "samplers" not in _WITHOUT else ()
if ENABLED:
    _compile_samplers()
    _compile_pointer() if _POINTERS else inlined(pointer)
    _compile_bounded_exp() if "exp" not in _WITHOUT else inlined(bounded_exp)
if CALLS_BY_ADDRESS:
    _compile_indirect_calls()
