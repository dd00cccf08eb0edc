"""Ports: calls whose target is chosen, at compile time, by the class of the first argument."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

F = TypeVar("F", bound=Callable[..., Any])

_targets: dict[tuple[Callable[..., Any], type], Callable[..., Any]] = {}


def port(declaration: F) -> F:
    """Declare a port. Its first argument is a `NamedTuple` of the plug-in's parameters."""

    @functools.wraps(declaration)
    def call(*arguments: Any) -> Any:
        return _targets[call, type(arguments[0])](*arguments)

    def target_for(kinds: Any) -> Any:
        target = _targets.get((call, getattr(kinds[0], "instance_class", object)))
        return target and numba.typeof(target)

    class Typing(AbstractTemplate):
        key = call

        def generic(self, kinds: Any, keywords: Any) -> Any:
            target = target_for(kinds)
            return target and target.get_call_type(self.context, kinds, keywords)

    infer_global(call, types.Function(Typing))

    @lower_builtin(call, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_function(target_for(signature.args), signature)(builder, arguments)

    return cast(F, call)


def implements(declared: Callable[..., Any], parameters: type) -> Callable[[F], F]:
    """Make the decorated kernel serve a port whenever its first argument is a `parameters`."""

    def register(target: F) -> F:
        _targets[declared, parameters] = target
        return target

    return register


def is_implemented(declared: Callable[..., Any], parameters: type) -> bool:
    return (declared, parameters) in _targets


def implementations(parameters: type) -> list[Any]:
    """The kernels registered for a class."""
    return [target for (_, served), target in _targets.items() if served is parameters]
