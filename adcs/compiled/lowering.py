"""From Numba's form of a kernel to LLVM's, by short cuts wherever the case is a plain one.

Numba's general way gives three times the instructions, and each costs time in every later stage.
"""

import functools
import operator
import platform
from typing import Any

from llvmlite import ir
from numba.core import cgutils, lowering, types
from numba.cpython.builtins import do_minmax

FUSED = "llvm.fma.f64"

_INSTRUCTIONS = {
    **dict.fromkeys((operator.add, operator.iadd), "fadd"),
    **dict.fromkeys((operator.sub, operator.isub), "fsub"),
    **dict.fromkeys((operator.mul, operator.imul), "fmul"),
}
_BEATS = {max: operator.gt, min: operator.lt}


class Lower(lowering.Lower):
    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Nothing counts references, so the old value is not read."""
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        """Make a stack slot, without the size for a debugger, which LLVM is slow to tell."""
        return cgutils.alloca_once(self.builder, kind, name=name)

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        if operation in (operator.pow, operator.ipow):  # a constant power is multiplied out
            return super().lower_binop(kind, expression, operation)
        call, context = self.fndesc.calltypes[expression], self.context
        sides = list(map(self._cast_var, (expression.lhs, expression.rhs), call.args))
        if operation in _INSTRUCTIONS and set(call.args) == {types.float64}:
            unnamed = expression.lhs.is_temp, expression.rhs.is_temp
            left, right = sides
            name = _INSTRUCTIONS[operation]
            result = arithmetic(context, self.builder, name, left, right, unnamed)
        else:
            found = _operator(context.typing_context, operation, call.args)
            result = context.get_function(*found)(self.builder, sides)
        return context.cast(self.builder, result, call.return_type, kind)

    def _lower_call_normal(self, function: Any, expression: Any, call: Any) -> Any:
        context, builder = self.context, self.builder
        beats = _BEATS.get(getattr(function, "typing_key", None))  # type: ignore[arg-type]
        if beats and len(expression.args) > 1:
            kinds = [types.unliteral(self.typeof(each.name)) for each in expression.args]
            values = list(map(self._cast_var, expression.args, kinds))
            return do_minmax(context, builder, kinds, values, beats)
        part = isinstance(function, types.Dispatcher) and function.dispatcher.overloads[call.args]
        if not part or getattr(part.library, "may_raise", True):
            return super()._lower_call_normal(function, expression, call)

        given = self.fold_call_args(
            function, call, expression.args, expression.vararg, expression.kws
        )
        values = context.get_arg_packer(call.args).as_arguments(builder, given)
        callee = context.declare_function(builder.module, part.fndesc)
        with builder.goto_entry_block():
            result = builder.alloca(callee.args[0].type.pointee)
        builder.call(callee, [result, callee.args[1].type(None), *values])
        context.add_linking_libs([part.library])
        return context.get_returned_value(builder, call.return_type, builder.load(result))

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if place := self._place(array, index):
            value = self.context.unpack_value(self.builder, call.args[0].dtype, place)
            return self.context.cast(self.builder, value, call.args[0].dtype, kind)
        return super().lower_getitem(kind, expression, array, index, call)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if place := self._place(array, index):
            element = call.args[0].dtype
            return self.context.pack_value(
                self.builder, element, self._cast_var(value, element), place
            )
        return super().lower_setitem(array, index, value, call)

    def _place(self, array: Any, index: Any) -> Any:
        """The address of one element of a plain array, or None.

        In an array of floats only a constant may count from the end, which saves the filter a test
        for every number that it reads.
        """
        kind, given, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        if not (isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned):
            return None
        if given != (types.intp if kind.ndim == 1 else types.UniTuple(types.intp, kind.ndim)):
            return None
        fields, view = self.context.data_model_manager[kind], self.loadvar(array.name)
        where = self.loadvar(index.name)
        offset = ir.Constant(cgutils.intp_t, 0)
        for axis, step in enumerate(
            [where] if kind.ndim == 1 else cgutils.unpack_tuple(builder, where)
        ):
            length = builder.extract_value(view, [fields.get_field_position("shape"), axis])
            if not isinstance(kind.dtype, types.Float):
                wrapped = builder.add(step, length)
                step = builder.select(cgutils.is_neg_int(builder, step), wrapped, step)
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, step, length, axis)
            offset = builder.add(builder.mul(offset, length), step) if axis else step
        return builder.gep(builder.extract_value(view, fields.get_field_position("data")), [offset])


@functools.cache
def _operator(context: Any, operation: Any, kinds: tuple[Any, ...]) -> Any:
    function = context.resolve_value_type(operation)
    return function, function.get_call_type(context, kinds, {})


@functools.cache
def _can_fuse(context: Any) -> bool:
    features = context.codegen().magic_tuple()[2]
    return "+fma," in features or platform.machine().lower() in ("aarch64", "arm64")


def arithmetic(
    context: Any,
    builder: Any,
    name: str,
    left: Any,
    right: Any,
    fusable: tuple[bool, bool] = (True, True),
) -> Any:
    """One instruction on doubles. A sum is fused with a product, if the processor can do that.

    LLVM would choose them after inlining, and so would round differently in each entry point.
    """
    if name in ("fadd", "fsub") and _can_fuse(context):
        if fusable[1] and _is_product(right):
            a, b = right.operands
            return _fused(builder, builder.fneg(a) if name == "fsub" else a, b, left)
        if fusable[0] and _is_product(left):
            a, b = left.operands
            return _fused(builder, a, b, builder.fneg(right) if name == "fsub" else right)
    return getattr(builder, name)(left, right)


def _is_product(value: Any) -> bool:
    return getattr(value, "opname", None) == "fmul"


def _fused(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, FUSED), operands)
