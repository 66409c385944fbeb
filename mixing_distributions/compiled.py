"""The one place that imports numba. Without it, every loop runs as the Python that it is."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

try:
    import numba
    from numba import extending, types

    ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
except ImportError:
    ENABLED = False

F = TypeVar("F", bound=Callable[..., Any])


def _cached_if_possible(compiler: Callable[..., Any], function: Any, *args: Any) -> Any:
    try:
        return compiler(*args, cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written to, or the function has no source file
        return compiler(*args, error_model="numpy")(function)


def jit(function: F) -> F:
    """Compile a loop at its first call, and keep the machine code for later processes."""
    return cast(F, _cached_if_possible(numba.njit, function)) if ENABLED else function


def helper(function: F) -> F:
    """Let compiled loops call a function, which stays plain Python for Python callers."""
    if ENABLED:
        # Helpers allocate nothing, so they can skip the reference counting of their arguments.
        extending.register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)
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
    """The items of a flat float array from `offset` on."""
    return array[offset:]


def run(function: Any, arguments: tuple[Any, ...]) -> None:
    """Call a function that returns nothing: an `address` in compiled code."""
    function(*arguments)


def evaluate(function: Any, arguments: tuple[Any, ...]) -> float:
    """Call a function that returns a float: an `address` in compiled code."""
    return function(*arguments)


def _compile_indirect_calls() -> None:
    from llvmlite import ir

    @extending.type_callable(pointer)
    def pointer_type(context: Any) -> Any:
        return lambda array, offset: types.CPointer(types.float64)

    @extending.lower_builtin(pointer, types.Array, types.Integer)
    def lower_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        return builder.gep(array.data, [values[1]])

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


if ENABLED:
    _compile_indirect_calls()
