"""Give kernels the operators of a tuple class, such as a vector's `+` or a matrix's `@`.

The operators are written once, in Python. To compile one, it is run on numbers that emit
instructions when they are added or multiplied, so it leaves no call behind.
"""

import operator
from collections.abc import Callable, Iterator
from types import GenericAlias
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import datamodel, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr,
    register_model,
    type_callable,
    typeof_impl,
)

from adcs.compiled.lowering import arithmetic

C = TypeVar("C", bound=type[tuple[Any, ...]])

_BINARY = (
    *(operator.add, operator.sub, operator.mul, operator.truediv, operator.matmul),
    *(operator.iadd, operator.isub, operator.imul, operator.itruediv, operator.imatmul),
)
_plain_forms: dict[type, Any] = {}


def with_operators(part: type) -> Callable[[C], C]:
    """Decorate a subclass of `tuple` that holds three of `part`: floats, or another such class."""

    def register(cls: Any) -> Any:
        kind = _OperandType(cls, getattr(part, "_numba_type_", types.float64), 3)
        cls._numba_type_, _plain_forms[cls] = kind, GenericAlias(tuple, (part, part, part))
        typeof_impl.register(cls)(lambda value, context: kind)

        @type_callable(cls)
        def type_constructor(context: Any) -> Any:
            return lambda x, y, z: kind if _shape(types.Tuple((x, y, z))) == _shape(kind) else None

        @lower_builtin(cls, types.VarArg(types.Any))
        def construct(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _pack(context, builder, kind, _operands(context, builder, signature, arguments))

        return cls

    return register


def plain_form(kind: Any) -> Any:
    """The `tuple[...]` that such a class is laid out as. Anything else comes back as it is."""
    return _plain_forms.get(kind, kind)


class _OperandType(types.NamedUniTuple):
    """A plain tuple of the same shape converts to it, and where the two meet, it wins."""

    def __init__(self, cls: type, part: Any, count: int) -> None:
        self.dtype, self.count, self.fields, self.instance_class = part, count, (), cls
        types.Type.__init__(self, cls.__name__)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if _shape(other) == _shape(self) else None

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.unsafe if _shape(other) == _shape(self) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if _shape(other) == _shape(self) else None


register_model(_OperandType)(datamodel.models.UniTupleModel)


def _shape(kind: Any) -> tuple[int, ...] | None:
    """As NumPy would give it. None if it is not a number or an even nest of tuples of them."""
    if isinstance(kind, types.Integer | types.Float | types.Boolean):
        return ()
    shapes = {_shape(part) for part in kind} if isinstance(kind, types.BaseTuple) else set()
    inner = shapes.pop() if len(shapes) == 1 else None
    return None if inner is None else (len(kind), *inner)


class _Number:
    """A double in compiled code. Arithmetic on it emits the instruction."""

    def __init__(self, context: Any, builder: Any, value: Any) -> None:
        self.context, self.builder, self.value = context, builder, value

    def _emit(self, name: str, other: "_Number") -> "_Number":
        result = arithmetic(self.context, self.builder, name, self.value, other.value)
        return _Number(self.context, self.builder, result)

    def __add__(self, other: "_Number") -> "_Number":
        return self._emit("fadd", other)

    def __sub__(self, other: "_Number") -> "_Number":
        return self._emit("fsub", other)

    def __mul__(self, other: Any) -> Any:
        return self._emit("fmul", other) if isinstance(other, _Number) else NotImplemented

    def __rtruediv__(self, other: float) -> "_Number":
        return _Number(self.context, self.builder, self.value.type(other))._emit("fdiv", self)

    def __neg__(self) -> "_Number":
        return _Number(self.context, self.builder, self.builder.fneg(self.value))


def _like(kind: Any, parts: Iterator[Any]) -> tuple[Any, ...]:
    return kind.instance_class(parts) if isinstance(kind, _OperandType) else tuple(parts)


def _sample(kind: Any) -> Any:
    return _like(kind, map(_sample, kind)) if isinstance(kind, types.BaseTuple) else 1.0


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.BaseTuple):
        return _Number(context, builder, context.cast(builder, value, kind, types.float64))
    parts = (_part(builder, value, i) for i in range(len(kind)))
    return _like(kind, (_unpack(context, builder, *each) for each in zip(kind, parts, strict=True)))


def _part(builder: Any, whole: Any, index: int) -> Any:
    """As it was put in, if that is known, so that a product can be fused with the next sum."""
    while isinstance(whole, ir.InsertValue):
        if list(whole.indices) == [index]:
            return whole.value
        whole = whole.aggregate
    return builder.extract_value(whole, index)


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(signature.args, arguments, strict=True)
    return [_unpack(context, builder, *pair) for pair in pairs]


def _pack(context: Any, builder: Any, kind: Any, result: Any) -> Any:
    if not isinstance(kind, types.BaseTuple):
        return context.cast(builder, result.value, types.float64, kind)
    parts = [_pack(context, builder, *pair) for pair in zip(kind, result, strict=True)]
    return context.make_tuple(builder, kind, parts)


def _result_type(operation: Callable[..., Any], kinds: Any) -> Any:
    """What Python gives, or None if it refuses or none of the operands is ours."""
    if not any(isinstance(kind, _OperandType) for kind in kinds) or None in map(_shape, kinds):
        return None
    try:
        return numba.typeof(operation(*map(_sample, kinds)))
    except TypeError:
        return None


def _compile(operation: Callable[..., Any], *patterns: tuple[Any, ...]) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            result = _result_type(operation, kinds)
            return None if result is None else result(*map(types.unliteral, kinds))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = operation(*_operands(context, builder, signature, arguments))
        return _pack(context, builder, signature.return_type, result)

    for pattern in patterns:
        lower_builtin(operation, *pattern)(lower)


_OTHERS = (types.BaseTuple, types.Number, types.Boolean)
_PAIRS = (
    (_OperandType, _OperandType),
    *((_OperandType, other) for other in _OTHERS),
    *((other, _OperandType) for other in _OTHERS),
)
for _operation in _BINARY:
    _compile(_operation, *_PAIRS)
_compile(operator.neg, (_OperandType,))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _OperandType

    def resolve_T(self, kind: Any) -> Any:
        return kind if hasattr(kind.instance_class, "T") else None


@lower_getattr(_OperandType, "T")
def _transpose(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return _pack(context, builder, kind, _unpack(context, builder, kind, value).T)


@lower_cast(types.BaseTuple, _OperandType)
@lower_cast(_OperandType, types.BaseTuple)
def _convert(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return _pack(context, builder, wanted, _unpack(context, builder, given, value))


def _uniform(kind: Any) -> Any:
    """For a tuple that mixes vectors with plain tuples, one of vectors. Otherwise None."""
    if not isinstance(kind, types.Tuple) or _shape(kind) is None:
        return None
    ours = [part for part in kind if isinstance(part, _OperandType)]
    return types.UniTuple(ours[0], len(kind)) if ours else None


@infer_global(operator.getitem)
class _IndexMixed(AbstractTemplate):
    """Numba can index by a variable, or loop over, only a tuple whose parts have one type."""

    def generic(self, kinds: Any, keywords: Any) -> Any:
        uniform = _uniform(kinds[0])
        if uniform is None or not isinstance(kinds[1], types.Integer):
            return None
        return uniform.dtype(uniform, types.intp)


@infer
class _LoopOverMixed(AbstractTemplate):
    key = "getiter"

    def generic(self, kinds: Any, keywords: Any) -> Any:
        uniform = _uniform(kinds[0])
        return None if uniform is None else uniform.iterator_type(uniform)
