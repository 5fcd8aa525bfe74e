"""A compiled library as a Python module, with the NumPy module's signatures, broadcasting and errors."""

import ctypes
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from inspect import Parameter, Signature
from math import isnan
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from symrel.targets.numpy.runtime import AccuracyError, _masked, _read

_BLOCK = 1 << 16
_PLAIN = {float, int, np.float64}


def _evaluate(kernels: list[Any], message: Any, given: dict[str, Any], threads: int) -> list[Any]:
    labels: dict[Any, Any] = {}
    read = [_read(name, value, labels) for name, value in given.items()]
    # Before NumPy 2.3, nditer leaves the contiguous buffer of a scalar unset if it also has to cast it.
    arrays = [np.asarray(array, None if array.ndim else np.float64) for array in read]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    whole = np.empty((len(kernels), *shape))  # one large allocation takes far fewer page faults than several
    results = [whole[row, ...] for row in range(len(kernels))]

    def run(kernel: Any, parameters: list[Any], out: Any) -> None:
        status = kernel(ctypes.c_size_t(len(out)), *(ctypes.c_void_p(part.ctypes.data) for part in (*parameters, out)))
        if status > 0:
            raise ValueError(message(status).decode())
        if status:
            row = np.argmax(np.isnan(out) & ~np.isnan(parameters).any(axis=0))
            where = ", ".join(f"{name}={float(p[row])!r}" for name, p in zip(given, parameters, strict=True))
            raise AccuracyError(f"{message(status).decode()} at {where}")

    def work(start: int, stop: int) -> None:
        flags: Any = ["external_loop", "buffered", "grow_inner", "ranged", "zerosize_ok"]
        access: Any = [["readonly", "contig", "aligned"]] * len(arrays) + [["writeonly", "contig"]] * len(results)
        types = [np.float64] * len(access)
        blocks: Any = np.nditer([*arrays, *results], flags, access, types, "C", "same_kind", buffersize=_BLOCK)
        with blocks:
            blocks.iterrange = start, stop
            for block in blocks:
                parts = list(block) if access[1:] else [block]
                for kernel, out in zip(kernels, parts[len(arrays) :], strict=True):
                    run(kernel, parts[: len(arrays)], out)

    size = results[0].size
    if (shares := min(threads, size // (_BLOCK // 4))) < 2:
        work(0, size)
    else:
        cuts = [size * share // shares for share in range(shares + 1)]
        with ThreadPoolExecutor(shares - 1) as pool:  # ctypes lets go of the interpreter's lock
            others = pool.map(work, cuts[1:-1], cuts[2:])
            work(0, cuts[1])
            list(others)
    return [_masked(result[()], read) for result in results]


def _function(library: ctypes.CDLL, message: Any, name: str, about: dict[str, Any], threads: int) -> Callable[..., Any]:
    words = about["parameters"]
    signature = Signature([Parameter(word, Parameter.POSITIONAL_OR_KEYWORD) for word in words])
    kernels = [getattr(library, symbol) for symbol in about["symbols"]]
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * len(words))
    scalars = [prototype((f"{symbol}_at", library)) for symbol in about["symbols"]]

    def at_point(arguments: tuple[Any, ...]) -> list[np.float64]:
        """Empty unless plain numbers give plain values. The arrays' route then says what is wrong."""
        try:
            values = [scalar(*arguments) for scalar in scalars] if _PLAIN.issuperset(map(type, arguments)) else []
        except ctypes.ArgumentError:  # a vast integer
            return []
        return [] if any(map(isnan, values)) else list(map(np.float64, values))

    def function(*arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != len(words):
            arguments = signature.bind(*arguments, **named).args
        values = at_point(arguments) or _evaluate(kernels, message, dict(zip(words, arguments, strict=True)), threads)
        if name == "gradient":
            return dict(zip(words, values, strict=True))
        return tuple(values) if len(values) > 1 else values[0]

    function.__name__, function.__qualname__, function.__doc__ = name, name, about["doc"]
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function


def load(path: Path, threads: int = 1) -> ModuleType:
    library = ctypes.CDLL(str(path))
    interface = json.loads(ctypes.string_at(ctypes.addressof(ctypes.c_char.in_dll(library, "symrel_interface"))))
    message = getattr(library, interface["message"])
    message.restype = ctypes.c_char_p
    module = ModuleType(interface["name"], f"{interface['name']}, compiled from C.")
    functions = {
        name: _function(library, message, name, about, threads) for name, about in interface["functions"].items()
    }
    vars(module).update(functions, AccuracyError=AccuracyError, __file__=str(path))
    return module
