"""The operations on long rows that the filter and the solver need, in vector instructions.

They are spelt out because LLVM's vectoriser is slower than plain code on rows of a dozen numbers.
A processor without vector units gets the same arithmetic one number at a time.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from adcs.compiled.capacity import CHOSEN

LANES = 4
LINE_DOUBLES, LINE_SINGLES = 8, 16  # in a cache line
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
# A library takes a line in smaller pieces: with no vector unit, each lane is more code.
_DOUBLE_LINE = ir.VectorType(ir.DoubleType(), 2 if CHOSEN else LINE_DOUBLES)
_SINGLE_LINE = ir.VectorType(ir.FloatType(), 4 if CHOSEN else LINE_SINGLES)
_ZEROS = ir.Constant(_VECTOR, None)


@intrinsic
def mix_rows(
    context: Any, rows: Any, width: Any, target: Any, matrix: Any, source: Any, adding: Any
) -> Any:
    """Three rows from `target` become `matrix` times three from `source`, or gain it if `adding`.

    `rows` is a flat array of doubles or singles, whose rows of `width` fill whole cache lines.
    """
    whole = types.intp
    signature = types.none(rows, whole, whole, matrix, whole, types.boolean)
    vector, size = (_SINGLE_LINE, 4) if rows.dtype == types.float32 else (_DOUBLE_LINE, 8)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, width, target, matrix, source, adding = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data

        def places(first: Any, column: Any) -> list[Any]:
            starts = (builder.mul(builder.add(first, first.type(i)), width) for i in range(3))
            return [_place(builder, data, builder.add(each, column), vector) for each in starts]

        def factor(row: int, column: int) -> Any:
            value = builder.fptrunc(builder.extract_value(matrix, [row, column]), vector.element)
            return _broadcast(builder, value, vector)

        factors = [[factor(row, column) for column in range(3)] for row in range(3)]
        lanes, zeros = width.type(vector.count), ir.Constant(vector, None)
        with cgutils.for_range_slice(builder, width.type(0), width, lanes) as (at, _):
            given = [builder.load(place, align=size) for place in places(source, at)]
            for row, place in zip(factors, places(target, at), strict=True):
                total = builder.select(adding, builder.load(place, align=size), zeros)
                for each, values in zip(row, given, strict=True):
                    total = _add_product(builder, each, values, total)
                builder.store(total, place, align=size)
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


@intrinsic
def add_products(
    context: Any, band: Any, rows: Any, start: Any, width: Any, errors: Any, weight: Any
) -> Any:
    """With W the three rows of singles from `start`, add to a band of WᵀW and to Wᵀ `errors`.

    Row k of `band` gains `weight` times the k-th diagonal, and its last row gains the product.
    A diagonal's last k numbers run into the next row of W, and mean nothing.
    """
    whole = types.intp
    signature = types.none(band, rows, whole, whole, errors, types.float64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, _, start, width, errors, weight = arguments
        band, rows = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 1)
        )
        diagonals, length = (builder.extract_value(band.shape, i) for i in (0, 1))
        diagonals, narrow = (
            builder.sub(diagonals, width.type(1)),
            ir.VectorType(ir.FloatType(), LANES),
        )

        def columns(at: Any) -> list[Any]:
            starts = (builder.add(start, builder.mul(width, width.type(i))) for i in range(3))
            places = (_place(builder, rows.data, builder.add(each, at), narrow) for each in starts)
            return [builder.fpext(builder.load(place, align=4), _VECTOR) for place in places]

        def add(row: Any, at: Any, factors: list[Any], values: list[Any]) -> None:
            place = _place(builder, band.data, builder.add(builder.mul(row, length), at))
            total = builder.load(place, align=8)
            for factor, value in zip(factors, values, strict=True):
                total = _add_product(builder, factor, value, total)
            builder.store(total, place, align=8)

        each_error = [_broadcast(builder, builder.extract_value(errors, i)) for i in range(3)]
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            own = columns(at)
            add(diagonals, at, each_error, own)
            weighted = [builder.fmul(_broadcast(builder, weight), each) for each in own]
            with cgutils.for_range(builder, diagonals) as loop:
                add(loop.index, at, weighted, columns(builder.add(at, loop.index)))
        return context.get_dummy_value()

    return signature, generate


def _place(builder: Any, data: Any, index: Any, vector: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _broadcast(builder: Any, value: Any, vector: Any = _VECTOR) -> Any:
    zeros = ir.Constant(vector, None)
    first = builder.insert_element(zeros, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, zeros, ir.VectorType(ir.IntType(32), vector.count)(None))


def _add_product(builder: Any, *operands: Any) -> Any:
    vector = operands[0].type
    name = f"llvm.fmuladd.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)
