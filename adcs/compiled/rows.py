"""The one operation on long rows that the filter needs, in vector instructions.

It is spelt out because LLVM's own vectoriser is slower than plain code on rows of a dozen numbers.
A processor without vector units gets the same arithmetic one number at a time.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 4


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
        lanes = ir.VectorType(ir.DoubleType(), LANES)
        zeros, firsts = ir.Constant(lanes, None), ir.VectorType(ir.IntType(32), LANES)(None)
        kind = ir.FunctionType(lanes, [lanes] * 3)
        add_product = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.fmuladd.v{LANES}f64"
        )

        def spread(row: int, column: int) -> Any:
            value = builder.extract_value(matrix, [row, column])
            first = builder.insert_element(zeros, value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, zeros, firsts)

        def places(first: Any, column: Any) -> list[Any]:
            starts = (builder.mul(builder.add(first, first.type(i)), width) for i in range(3))
            found = (builder.gep(data, [builder.add(start, column)]) for start in starts)
            return [builder.bitcast(place, lanes.as_pointer()) for place in found]

        factors = [[spread(row, column) for column in range(3)] for row in range(3)]
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            given = [builder.load(place, align=8) for place in places(source, at)]
            for row, place in zip(factors, places(target, at), strict=True):
                total = builder.select(adding, builder.load(place, align=8), zeros)
                for factor, values in zip(row, given, strict=True):
                    total = builder.call(add_product, [factor, values, total])
                builder.store(total, place, align=8)
        return context.get_dummy_value()

    return signature, generate
