"""The operations on long rows that the filter and the solver need, in vector instructions.

They are spelt out because LLVM's vectoriser is slower than plain code on rows of a dozen numbers.
A processor without vector units gets the same arithmetic one number at a time.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_VECTOR, None)


@intrinsic
def mix_rows(
    context: Any, rows: Any, width: Any, target: Any, matrix: Any, source: Any, adding: Any
) -> Any:
    """Three rows from `target` become `matrix` times three from `source`, or gain it if `adding`.

    `rows` is a flat array of rows of `width` numbers, a multiple of `LANES`.
    """
    whole = types.intp
    signature = types.none(rows, whole, whole, matrix, whole, types.boolean)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, width, target, matrix, source, adding = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data

        def places(first: Any, column: Any) -> list[Any]:
            starts = (builder.mul(builder.add(first, first.type(i)), width) for i in range(3))
            return [_place(builder, data, builder.add(start, column)) for start in starts]

        factors = [
            [
                _broadcast(builder, builder.extract_value(matrix, [row, column]))
                for column in range(3)
            ]
            for row in range(3)
        ]
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            given = [builder.load(place, align=8) for place in places(source, at)]
            for row, place in zip(factors, places(target, at), strict=True):
                total = builder.select(adding, builder.load(place, align=8), _ZEROS)
                for factor, values in zip(row, given, strict=True):
                    total = _add_product(builder, factor, values, total)
                builder.store(total, place, align=8)
        return context.get_dummy_value()

    return signature, generate


@intrinsic
def sum_rows(
    context: Any, total: Any, width: Any, weights: Any, rows: Any, count: Any, adding: Any
) -> Any:
    """`total` becomes the weighted sum of the first `count` rows, or gains it if `adding`.

    `width` is rounded up to a multiple of `LANES`, for which `total` and each row must have room.
    """
    signature = types.none(total, types.intp, weights, rows, types.intp, types.boolean)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, width, _, _, count, adding = arguments
        total, weights, rows = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 3)
        )
        length, running = (
            builder.extract_value(rows.shape, 1),
            cgutils.alloca_once(builder, _VECTOR),
        )
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            place = _place(builder, total.data, at)
            builder.store(builder.select(adding, builder.load(place, align=8), _ZEROS), running)
            with cgutils.for_range(builder, count) as loop:
                weight = _broadcast(builder, builder.load(builder.gep(weights.data, [loop.index])))
                row = _place(builder, rows.data, builder.add(builder.mul(loop.index, length), at))
                values = builder.load(row, align=8)
                builder.store(_add_product(builder, weight, values, builder.load(running)), running)
            builder.store(builder.load(running), place, align=8)
        return context.get_dummy_value()

    return signature, generate


def _place(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_ZEROS, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, _ZEROS, ir.VectorType(ir.IntType(32), LANES)(None))


def _add_product(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, operands)
