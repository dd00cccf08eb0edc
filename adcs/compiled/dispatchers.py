"""Make machine code only at entry points.

Left to itself, Numba optimises each kernel, wraps it for Python and turns it into machine code,
and then does so again inside every caller. Here a kernel that another kernel calls stops at LLVM's
bitcode, as a `Part`. Only the `Entry` that Python calls is optimised, once, with all its parts.
"""

import copy
import functools
import gc
import hashlib
import re
from collections.abc import Callable, Reversible
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, registry, types
from numba.core.environment import Environment, lookup_environment

from adcs.compiled.cache import SourceKeyedCache
from adcs.compiled.pipeline import lean_pipeline
from adcs.compiled.sources import is_ours

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}


class _Library(codegen.JITCodeLibrary):
    """`pieces` is the bitcode of all the parts that it calls, however indirectly, by digest."""

    pieces: dict[bytes, bytes]

    def _optimize_functions(self, module: Any) -> None:
        """Optimise just enough to shrink Numba's output, which keeps every value in memory."""
        module.data_layout = self._codegen._data_layout
        passes, builder = _tidying(self._codegen)
        passes.run(module, builder)

    def _gather(self) -> None:
        """Linking at every level would copy each small part again and again."""
        parts = [each for each in self._linking_libraries if isinstance(each, _PartLibrary)]
        self._linking_libraries[:] = [each for each in self._linking_libraries if each not in parts]
        self.pieces = {key: piece for part in parts for key, piece in part.pieces.items()}
        self._dynamic_globals += [name for part in parts for name in part._dynamic_globals]

    def _optimize_final_module(self) -> None:
        pass


class _PartLibrary(_Library):
    may_raise: bool

    def finalize(self) -> None:
        self._gather()
        super().finalize()
        self.may_raise = bool(re.search(r"ret i32 (?!0)", str(self._final_module)))
        bitcode = super()._get_module_for_linking().as_bitcode()
        self.pieces[hashlib.sha256(bitcode).digest()] = bitcode

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Whole, for a caller that is no kernel."""
        self._ensure_finalized()
        *callees, own = self.pieces.values()
        return _linked(llvm.parse_bitcode(own), callees)


class _EntryLibrary(_Library):
    def finalize(self) -> None:
        self._gather()
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in _linked(self._final_module, self.pieces.values()).functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager(opt=2, slp_vectorize=False)
        passes.run(self._final_module, builder)


def _linked(module: Any, pieces: Reversible[bytes]) -> Any:
    """Callers come first, since the linker takes only what is already asked for."""
    for piece in reversed(pieces):
        module.link_in(llvm.parse_bitcode(piece))
    return module


def _tidying(generator: Any) -> tuple[Any, Any]:
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    return passes, generator._pass_builder()


class _PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _PartLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        if is_ours(state.func_id.modname):
            return [lean_pipeline(state)]
        return super().define_pipelines()


class _PartCache(SourceKeyedCache):
    """Parts are kept too, so that another law, a replay or the executive compiles only its own."""

    folder = "parts"

    def pack(self, result: Any) -> Any:
        """The arguments' types are slow to pickle, and whoever loads the part knows them."""
        library, description = result.library, copy.copy(result.fndesc)
        description.typemap = description.calltypes = description.argtypes = None
        return library.pieces, library.may_raise, description, result.signature.replace(args=())

    def unpack(self, context: Any, stored: Any) -> Any:
        pieces, may_raise, description, signature = stored
        library = _PartLibrary(context.codegen(), description.qualname)
        library.pieces, library.may_raise, library._finalized = pieces, may_raise, True
        return compiler.compile_result(
            target_context=context,
            library=library,
            fndesc=description,
            signature=signature,
            objectmode=False,
        )


class Part(registry.CPUDispatcher):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, dict(_OPTIONS), _PartCompiler)
        self._cache = _PartCache(function)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile it again for each constant that it is given."""
        if is_ours(self.py_func.__module__):
            arguments = tuple(map(types.unliteral, arguments))
        return super().get_call_template(arguments, keywords)

    def add_overload(self, result: Any) -> None:
        """Numba knows a callee by its entry point. With none, its library will do."""
        self.targetctx.insert_user_function(result.library, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.library)


@functools.cache
def _environment(name: str) -> Any:
    """The environment of this name. A cached part's holds nothing, so an empty one will do."""
    if not (found := lookup_environment(name)):
        found = Environment._memo[name] = Environment(globals())
        found.env_name = name
    return found


class Entry(registry.CPUDispatcher):
    """What Python calls. In another kernel it stands for its part."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, dict(_OPTIONS))
        self._compiler._compile_core = self._wrap_part
        self._cache = SourceKeyedCache(function)

    @functools.cached_property
    def part(self) -> Part:
        return Part(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.part)

    def compile(self, signature: Any) -> Any:
        """Numba makes millions of objects, and searching them for garbage is slow."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()

    def _wrap_part(self, arguments: Any, _: Any) -> Any:
        self.part.compile(tuple(arguments))
        part, context = self.part.overloads[tuple(arguments)], self.targetctx
        library = _EntryLibrary(context.codegen(), part.fndesc.qualname)
        library.enable_object_caching()
        library.add_linking_library(part.library)
        environment = Environment.from_fndesc(part.fndesc)
        with context.push_code_library(library):
            context.create_cpython_wrapper(library, part.fndesc, environment, None, True)
        function = context.get_executable(library, part.fndesc, environment)
        context.insert_user_function(function, part.fndesc, [library])
        return part._replace(
            entry_point=function, library=library, environment=environment, metadata=None
        )

    def add_overload(self, result: Any) -> None:
        for variable in result.library._final_module.global_variables:  # `print` needs its own
            if variable.name.startswith("_ZN08NumbaEnv"):
                result.codegen.set_env(variable.name, _environment(variable.name))
        super().add_overload(result)
