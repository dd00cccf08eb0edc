"""Numba's passes, cut down for this project's own kernels. Plug-ins get them as they are."""

from typing import Any

from numba.core import compiler, compiler_machinery, typed_passes, untyped_passes

from adcs.compiled.lowering import Lower

# These serve closures, whole-array expressions, literal arguments and reference counts.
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
    typed_passes.IRLegalization,
)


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


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name = "adcs_lowering"
    lowering_class = Lower
