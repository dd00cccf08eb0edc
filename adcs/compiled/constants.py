"""A digest of the values that Numba freezes into a user's kernel, which its source may not hold."""

import functools
import hashlib
import pickle
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from adcs.compiled.sources import is_ours

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator")


def constants_digest(function: Any) -> str | None:
    """A digest of the globals that a function and its callees name, or None if one has no hash."""
    return _digest(getattr(function, "py_func", function))


@functools.cache  # as compiled code does, it keeps the values that it first saw
def _digest(function: FunctionType) -> str | None:
    if is_ours(function.__module__):
        return ""
    try:
        content = pickle.dumps(list(_values(function, (), set())))
    except Exception:  # pickle raises whatever the object does
        return None
    return hashlib.sha256(content).hexdigest()


def _values(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """`names` are those that the code in hand may look up, as globals or as attributes."""
    value = getattr(value, "py_func", value)
    if isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for each in value:
            yield from _values(each, names, seen)
    elif not isinstance(value, FunctionType | ModuleType | type):
        yield value
    else:
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        yield home, value.__name__
        if is_ours(home) or home.partition(".")[0] in _LIBRARIES or (value, names) in seen:
            return
        seen.add((value, names))
        if isinstance(value, FunctionType):
            names, scope = tuple(_names(value.__code__)), value.__globals__
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            held: tuple[Any, ...] = (
                value.__defaults__,
                cells,
                *(scope[name] for name in names if name in scope),
            )
        elif isinstance(value, ModuleType):
            held = tuple(vars(value)[name] for name in names if name in vars(value))
        else:  # of a class, a kernel can use an enum's members and a named tuple's defaults
            members = getattr(value, "__members__", {}).values()
            defaults = getattr(value, "_field_defaults", {}).values()
            held = *(member.value for member in members), *defaults
        yield from _values(held, names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
