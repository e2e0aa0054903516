"""The vector path of `lanes`: LLVM's portable short vectors and prefetching, as numba intrinsics."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

DOUBLE, INT = ir.DoubleType(), ir.IntType(32)
ENTRIES = {types.float64: DOUBLE, types.float32: ir.FloatType()}
Typed = tuple[Any, Callable[..., Any]] | None  # an intrinsic's signature and code generator


class Lanes(types.Type):
    def __init__(self, count: int, dtype: Any = types.float64) -> None:
        self.count = count
        self.dtype = dtype
        self.vector = ir.VectorType(ENTRIES[dtype], count)
        super().__init__(f"Lanes({count}, {dtype})")

    def __reduce__(self) -> Any:
        return Lanes, (self.count, self.dtype)


@register_model(Lanes)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, target: Any) -> Any:
    """Of the entry arguments[1] of the contiguous array arguments[0], counted through all its axes."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), target.as_pointer())


def _spread(builder: Any, value: Any, count: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(INT, count)(None))


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, count: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, signature.return_type.vector)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    known = isinstance(count, types.IntegerLiteral) and array.layout == "C"
    return (Lanes(count.literal_value, array.dtype)(array, types.intp, count), generate) if known else None


@intrinsic(prefer_literal=True)
def spread(_: Any, value: Any, count: Any) -> Typed:
    """One number in every lane, in its own precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0], count.literal_value)

    known = isinstance(count, types.IntegerLiteral)
    return (Lanes(count.literal_value, value)(value, count), generate) if known else None


@intrinsic(prefer_literal=True)
def shared_bits(_: Any, array: Any, index: Any, mask: Any, count: Any) -> Typed:
    """How many bits each of these 32-bit entries has in common with the mask, in single precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(INT, count.literal_value)
        entries = builder.load(_address(context, builder, signature, arguments, words), align=4)
        ones = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(words, [words]), f"llvm.ctpop.v{words.count}i32"
        )
        common = builder.and_(entries, _spread(builder, arguments[2], words.count))
        return builder.sitofp(builder.call(ones, [common]), signature.return_type.vector)

    known = isinstance(count, types.IntegerLiteral) and array.dtype == types.uint32
    return (
        (Lanes(count.literal_value, types.float32)(array, types.intp, types.uint32, count), generate) if known else None
    )


def _shuffle_mask(lanes: int, bit: int, half: int) -> list[int]:
    """Lane k takes from the second of two vectors if k has this `bit`, and there the lane whose bit is `half`."""
    mask = []
    for k in range(lanes):
        lane = k & ~bit | half
        mask.append(lanes + lane if k & bit else lane)
    return mask


@intrinsic(prefer_literal=True)
def transpose(_: Any, source: Any, first: Any, target: Any, place: Any, stride: Any, count: Any) -> Typed:
    """A square of `count` rows, a power of two, which lie `stride` entries apart in both arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        n = count.literal_value
        size = source.dtype.bitwidth // 8
        vector = Lanes(n, source.dtype).vector

        def row(which: int, number: int) -> Any:
            data = context.make_array(signature.args[which])(context, builder, arguments[which]).data
            index = builder.add(arguments[which + 1], builder.mul(arguments[4], arguments[4].type(number)))
            return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

        rows = [builder.load(row(0, k), align=size) for k in range(n)]
        for bit in (1 << power for power in range(n.bit_length() - 1)):  # trade this bit of row and column
            low = ir.VectorType(INT, n)(_shuffle_mask(n, bit, half=0))
            high = ir.VectorType(INT, n)(_shuffle_mask(n, bit, half=bit))
            rows = [builder.shuffle_vector(rows[k & ~bit], rows[k | bit], high if k & bit else low) for k in range(n)]
        for k in range(n):
            builder.store(rows[k], row(2, k), align=size)

    known = isinstance(count, types.IntegerLiteral) and source.layout == target.layout == "C"
    return (types.void(source, types.intp, target, types.intp, types.intp, count), generate) if known else None


@intrinsic(prefer_literal=True)
def zero(_: Any, count: Any) -> Typed:
    def generate(*_: Any) -> Any:
        return ir.VectorType(DOUBLE, count.literal_value)(None)

    return (Lanes(count.literal_value)(count), generate) if isinstance(count, types.IntegerLiteral) else None


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=array.dtype.bitwidth // 8)

    return (types.void(array, types.intp, values), generate) if array.layout == "C" else None


@intrinsic
def total(_: Any, values: Any) -> Typed:
    """The sum of the lanes, by halving."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        count = values.count
        while count := count // 2:
            halves = (ir.VectorType(INT, count)(list(range(first, first + count))) for first in (0, count))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in halves))
        return builder.extract_element(vector, INT(0))

    return values.dtype(values), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Typed:
    """Ask for a line of memory. An index past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INT(0), INT(3), INT(1)])

    return types.void(array, types.intp), generate


@intrinsic
def flush(_: Any, values: Any, limit: Any) -> Typed:
    """Zero in place of the values whose size is below the limit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        size = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector]), f"llvm.fabs.v{values.count}f64"
        )
        small = builder.fcmp_ordered(
            "<", builder.call(size, arguments[:1]), _spread(builder, arguments[1], values.count)
        )
        return builder.select(small, vector(None), arguments[0])

    return values(values, types.float64), generate


def _define(operation: Any, instruction: str) -> None:
    """Between two vectors, or a number and a vector."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Typed:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = (_spread(builder, argument, right.count) for argument in arguments)
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return right(left, right), generate

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        fits = isinstance(right, Lanes) and left in (right, right.dtype)
        return (lambda left, right: apply(left, right)) if fits else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
