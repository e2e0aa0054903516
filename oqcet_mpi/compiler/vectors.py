"""The vector path of `lanes`: LLVM's portable short vectors and prefetching, as numba intrinsics."""

import operator
import platform
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

DOUBLE, INT = ir.DoubleType(), ir.IntType(32)
ENTRIES = {types.float64: DOUBLE, types.float32: ir.FloatType()}
FLUSH_TO_ZERO = 0x8040  # the bits of an x86 processor that make it take subnormal results and operands for zero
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
        size = _call(builder, "fabs", arguments[0])
        small = builder.fcmp_ordered("<", size, _spread(builder, arguments[1], values.count))
        return builder.select(small, values.vector(None), arguments[0])

    return values(values, types.float64), generate


def _in_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    """A vector as it is, or a number in each of the `lanes` and in their precision."""
    if isinstance(kind, Lanes):
        return value
    return _spread(builder, context.cast(builder, value, kind, lanes.dtype), lanes.count)


def _call(builder: Any, name: str, vector: Any) -> Any:
    """One of LLVM's functions, on each lane."""
    kind = vector.type
    bits = 64 if kind.element == DOUBLE else 32
    function = ir.FunctionType(kind, [kind])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, function, f"llvm.{name}.v{kind.count}f{bits}"), [vector]
    )


@intrinsic
def square_root(_: Any, values: Any) -> Typed:
    return values(values), lambda _context, builder, _signature, arguments: _call(builder, "sqrt", arguments[0])


@intrinsic
def where_less(_: Any, values: Any, limit: Any, then: Any, otherwise: Any) -> Typed:
    """In each lane, `then` if the value is less than the limit, and else `otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        limits = _in_lanes(context, builder, arguments[1], signature.args[1], values)
        return builder.select(builder.fcmp_ordered("<", arguments[0], limits), arguments[2], arguments[3])

    return values(values, limit, values, values), generate


@intrinsic
def binary_parts(_: Any, values: Any) -> Typed:
    """The m between √½ and √2, and the whole e, with which each positive value is m × 2^e."""
    dtype = np.dtype(values.dtype.name)
    lowest = int(np.sqrt(dtype.type(0.5)).view(f"i{dtype.itemsize}"))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(8 * dtype.itemsize), values.count)
        mantissa_bits = words([np.finfo(dtype).nmant] * values.count)
        bits = builder.bitcast(arguments[0], words)
        e = builder.ashr(builder.sub(bits, words([lowest] * values.count)), mantissa_bits)
        m = builder.bitcast(builder.sub(bits, builder.shl(e, mantissa_bits)), values.vector)
        return context.make_tuple(builder, signature.return_type, [m, builder.sitofp(e, values.vector)])

    return types.UniTuple(values, 2)(values), generate


@intrinsic
def swap_halves(_: Any, values: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [lane ^ values.count // 2 for lane in range(values.count)]
        return builder.shuffle_vector(arguments[0], arguments[0], ir.VectorType(INT, values.count)(order))

    return values(values), generate


@intrinsic
def set_underflow(_: Any, mode: Any) -> Typed:
    """Set the bits FLUSH_TO_ZERO of this thread as they are in `mode`, and return what they were.

    Many x86 processors take a hundred times as long over a subnormal number. Others have no need of this.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return arguments[0]
        register = cgutils.alloca_once(builder, INT)
        address = builder.bitcast(register, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [address])
        before = builder.load(register)
        builder.store(builder.or_(builder.and_(before, INT(~FLUSH_TO_ZERO)), arguments[0]), register)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [address])
        return builder.and_(before, INT(FLUSH_TO_ZERO))

    return types.uint32(types.uint32), generate


def _define(operation: Any, instruction: str) -> None:
    """Between two vectors, or a number and a vector. The result has the vector's precision."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Typed:
        lanes = right if isinstance(right, Lanes) else left

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = (
                _in_lanes(context, builder, *each, lanes) for each in zip(arguments, (left, right), strict=True)
            )
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return lanes(left, right), generate

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        vectors = {each for each in (left, right) if not isinstance(each, (types.Float, types.Integer))}
        fits = len(vectors) == 1 and isinstance(vectors.pop(), Lanes)
        return (lambda left, right: apply(left, right)) if fits else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
