"""Turn kernels into an object file of C functions, for this processor or another."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, registry
from numba.np.arrayobj import populate_array

from adcs.compiled.layout import Layout, array_of, bytes_of
from adcs.compiled.lowering import FUSED
from adcs.compiled.records import Record
from adcs.errors import InputError

_BYTE, _STATUS = ir.IntType(8), ir.IntType(32)
_ALLOWED = re.compile(
    r"llvm\..*|mem(cpy|move|set|cmp)|(a?(sin|cos|tan)h?|atan2|hypot|sqrt|cbrt|pow|exp2?|expm1"
    r"|log(2|10|1p)?|ldexp|fmod|fabs|floor|ceil|trunc|rint|round|erfc?)f?"
)


class Processor(NamedTuple):
    triple: str
    cpu: str = ""
    features: str = ""
    relocation: str = "pic"
    compact: bool = False  # its flash is small, so the code is optimised for size
    marker: str = ""  # a byte that each function reads, so that it links only where that is defined


class Pointer(NamedTuple):
    """What a kernel takes for a C pointer to a layout.

    The bare numbers in `data`, and its leaves that the layout lacks, are constants of the code.
    """

    layout: Layout
    data: Any


class Function(NamedTuple):
    """A kernel that returns a status. C passes a double for `float`."""

    kernel: Any
    arguments: Sequence[Pointer | type[float]]


class ObjectFile(NamedTuple):
    content: bytes
    code_bytes: int  # with its constants


def build_object(
    processor: Processor, functions: Mapping[str, Function], raised: int
) -> ObjectFile:
    """A kernel that raises returns `raised`."""
    context = registry.cpu_target.target_context
    wrappers = context.create_module("adcs_flight")
    parts = [_wrap(context, wrappers, *each, raised) for each in functions.items()]
    if processor.marker:
        marker = ir.GlobalVariable(wrappers, _BYTE, processor.marker)
        for name in functions:
            builder = ir.IRBuilder(entry := wrappers.get_global(name).entry_basic_block)
            builder.position_at_start(entry)
            builder.load_atomic(marker, "monotonic", 1)  # which no optimiser takes out
    module = llvm.parse_assembly(str(wrappers))
    for part in parts:
        module.link_in(part.library._get_module_for_linking(), preserve=True)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in functions:
            value.linkage = "internal"
        elif value.name == FUSED:  # a processor without the instruction multiplies and then adds
            value.name = "llvm.fmuladd.f64"

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(processor.triple).create_target_machine(
        processor.cpu, processor.features, reloc=processor.relocation, codemodel="small"
    )
    # Parts already hold this computer's offsets into Numba's array structs. So they are optimised
    # under its data layout, which dissolves those structs, before pointers change their size.
    module.triple = processor.triple
    options = llvm.create_pipeline_tuning_options(2)
    if processor.compact:
        options.loop_unrolling = False
        for function in (each for each in module.functions if not each.is_declaration):
            function.add_function_attribute("optsize")
            function.add_function_attribute("minsize")
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    _check(module, processor.marker, machine.target_data.get_abi_size(_pointer_type()) < 8)
    module.data_layout = str(machine.target_data)
    module.verify()
    content = machine.emit_object(module)
    sections = llvm.ObjectFileRef.from_data(content).sections()
    loaded = (b".text", b".rodata", b".data", b".ARM.ex", b".eh_frame")
    sizes = [each.size() for each in sections if (each.name() or b"").startswith(loaded)]
    return ObjectFile(content, sum(sizes))


def _pointer_type() -> Any:
    return llvm.parse_assembly("@p = global i8 0").get_global_variable("p").type


def _check(module: Any, marker: str, narrower: bool) -> None:
    outside = [each.name for each in module.functions if each.is_declaration]
    outside += [each.name for each in module.global_variables if each.is_declaration]
    if foreign := [name for name in outside if not _ALLOWED.fullmatch(name) and name != marker]:
        raise InputError(
            f"the flight code calls {', '.join(sorted(foreign)[:4])}, and a library may use only "
            "C's maths. Look in the plug-ins for print, random numbers or linear algebra"
        )
    if narrower and re.search(r"= alloca [\[{][^\n]*\bptr\b", str(module)):
        raise InputError(
            "the flight code keeps arrays or records in a variable that it indexes or returns, "
            "which cannot be laid out for a 32-bit processor. In a plug-in, use one Table instead"
        )


def _wrap(context: Any, module: Any, name: str, function: Function, raised: int) -> Any:
    """Add the C function, and return the compiled part that it calls."""
    samples = [each.data if isinstance(each, Pointer) else 0.0 for each in function.arguments]
    kinds = tuple(map(numba.typeof, samples))
    function.kernel.part.compile(kinds)
    part = function.kernel.part.overloads[kinds]
    if part.library.has_dynamic_globals:
        raise InputError(
            "the flight code holds an address in this process, as it does for a global array of "
            "over 1 MB. Make that array a field of the plug-in's class"
        )
    given = [
        ir.DoubleType() if each is float else _BYTE.as_pointer() for each in function.arguments
    ]
    builder = _begin(module, name, ir.FunctionType(_STATUS, given))
    values = [
        _view(context, builder, *each, kind, value) if isinstance(each, Pointer) else value
        for each, kind, value in zip(function.arguments, kinds, builder.function.args, strict=True)
    ]
    status, result = context.call_internal_no_propagate(
        builder, part.fndesc, part.signature, values
    )
    builder.ret(builder.select(status.is_error, _STATUS(raised), builder.trunc(result, _STATUS)))
    return part


def _view(context: Any, builder: Any, layout: Layout, data: Any, kind: Any, base: Any) -> Any:
    """What a kernel takes for `data`, when that lies as laid out from `base`."""
    if isinstance(data, tuple):
        pairs = zip(data, kind, strict=True)
        items = [_view(context, builder, layout, *pair, base) for pair in pairs]
        return context.make_tuple(builder, kind, items)
    if (array := array_of(data)) is None:
        return context.get_constant_generic(builder, kind, data)
    if data in layout:
        address = builder.gep(base, [cgutils.intp_t(layout.offset_of(data))], inbounds=True)
    else:
        address = _constant(builder.module, bytes_of(data))
    if isinstance(data, Record):
        return builder.bitcast(address, context.get_value_type(kind))
    view, packed = context.make_array(kind)(context, builder), np.array(array, order="A")
    shape, strides = packed.shape[: kind.ndim], packed.strides[: kind.ndim]
    populate_array(
        view,
        data=builder.bitcast(address, view.data.type),
        shape=[cgutils.intp_t(each) for each in shape],
        strides=[cgutils.intp_t(each) for each in strides],
        itemsize=packed.itemsize * int(np.prod(packed.shape[kind.ndim :])),
        meminfo=None,
    )
    return view._getvalue()


def _constant(module: Any, content: bytes) -> Any:
    name = f"constant.{hashlib.sha256(content).hexdigest()[:16]}"
    if name not in module.globals:
        cgutils.global_constant(module, name, cgutils.make_bytearray(content)).align = 8
    return module.get_global(name)


def _begin(module: Any, name: str, signature: Any) -> Any:
    function = ir.Function(module, signature, name)
    function.attributes.add("nounwind")
    return ir.IRBuilder(function.append_basic_block())
