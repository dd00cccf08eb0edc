"""Numba's passes, cut down and tuned for this project's own kernels. Plug-ins get them as they are.

A product and a sum in one expression become one fused operation. That is decided here, from the
source, because LLVM would decide it after inlining, and so differently for each entry point.
"""

import operator
import platform
from typing import Any

from llvmlite import ir
from numba.core import (
    cgutils,
    compiler,
    compiler_machinery,
    lowering,
    typed_passes,
    types,
    untyped_passes,
)

FUSED = "llvm.fma.f64"

# These serve closures, whole-array expressions and literal arguments, which our kernels never use.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)
_INSTRUCTIONS = {
    **dict.fromkeys((operator.add, operator.iadd), "fadd"),
    **dict.fromkeys((operator.sub, operator.isub), "fsub"),
    **dict.fromkeys((operator.mul, operator.imul), "fmul"),
}


def lean_pipeline(state: Any) -> Any:
    state.typingctx = _Remembering(state.typingctx)
    passes = compiler_machinery.PassManager("lean")
    for each, purpose in compiler.DefaultPassBuilder.define_nopython_pipeline(state).passes:
        if each not in _NEEDLESS:
            passes.add_pass(_Lowering if each is typed_passes.NativeLowering else each, purpose)
    passes.finalize()
    return passes


_signatures: dict[Any, Any] = {}


class _Remembering:
    """A typing context. Numba's own searches all its overloads for every `+` that it meets."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = (function, *arguments, *dict(keywords).items())
        if _signatures.get(key) is None:
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]


class _Lower(lowering.Lower):
    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        sides, name = (expression.lhs, expression.rhs), _INSTRUCTIONS.get(operation)
        if not name or {kind, *(self.typeof(side.name) for side in sides)} != {types.float64}:
            return super().lower_binop(kind, expression, operation)
        builder, (left, right) = self.builder, (self.loadvar(side.name) for side in sides)
        if name != "fmul" and _can_fuse(self.context):
            if _is_product(expression.rhs, right):
                a, b = right.operands
                return _fused(builder, builder.fneg(a) if name == "fsub" else a, b, left)
            if _is_product(expression.lhs, left):
                a, b = left.operands
                return _fused(builder, a, b, builder.fneg(right) if name == "fsub" else right)
        return getattr(builder, name)(left, right)

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        return super().lower_getitem(kind, expression, array, index, self._unwrapped(index, call))

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        return super().lower_setitem(array, index, value, self._unwrapped(index, call))

    def _unwrapped(self, index: Any, call: Any) -> Any:
        """Only a constant counts from the end of an array of numbers, which saves a test."""
        array, _, *rest = call.args
        if not isinstance(array, types.Array) or not isinstance(array.dtype, types.Float):
            return call
        given, pair = self.typeof(index.name), types.UniTuple(types.intp, 2)
        unsigned = {types.intp: types.uintp, pair: types.UniTuple(types.uintp, 2)}.get(given)
        return call.replace(args=(array, unsigned, *rest)) if unsigned else call


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name = "adcs_lowering"
    lowering_class = _Lower


def _can_fuse(context: Any) -> bool:
    features = context.codegen().magic_tuple()[2].split(",")
    return "+fma" in features or platform.machine().lower() in ("aarch64", "arm64")


def _is_product(variable: Any, value: Any) -> bool:
    return variable.is_temp and getattr(value, "opname", None) == "fmul"


def _fused(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, FUSED), operands)
