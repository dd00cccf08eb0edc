"""Ports: calls whose target is chosen, at compile time, by the class of the first argument."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import overload

F = TypeVar("F", bound=Callable[..., Any])

_targets: dict[tuple[Callable[..., Any], type], Callable[..., Any]] = {}


def port(declaration: F) -> F:
    """Declare a port. Its first argument is a `NamedTuple` of the plug-in's parameters."""

    @functools.wraps(declaration)
    def call(*arguments: Any) -> Any:
        return _targets[call, type(arguments[0])](*arguments)

    def choose(*arguments: Any) -> Callable[..., Any] | None:
        target = _targets.get((call, getattr(arguments[0], "instance_class", object)))
        if target is None:
            return None

        def forward(*arguments: Any) -> Any:
            return target(*arguments)

        return forward

    overload(call, strict=False, jit_options={"_nrt": False})(choose)
    return cast(F, call)


def implements(declared: Callable[..., Any], parameters: type) -> Callable[[F], F]:
    """Make the decorated kernel serve a port whenever its first argument is a `parameters`."""

    def register(target: F) -> F:
        _targets[declared, parameters] = target
        return target

    return register


def is_implemented(declared: Callable[..., Any], parameters: type) -> bool:
    return (declared, parameters) in _targets


def implementing_modules(parameters: type) -> list[str]:
    """The modules that hold the kernels registered for a class."""
    return [target.__module__ for (_, served), target in _targets.items() if served is parameters]
