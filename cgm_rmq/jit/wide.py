"""Wide integers for kernels: several 64-bit words in two's complement, whose arithmetic wraps around."""

from typing import Any

from llvmlite import ir

from .deferring import intrinsic, types
from .intrinsics import I64, I128, in_registers, lower

WORD_BITS = 64


def _wide(words: int) -> Any:
    return in_registers(ir.IntType(words * WORD_BITS), words=words)


@intrinsic
def joined(_: Any, low: Any, high: Any) -> Any:
    """The wide integer of two words."""

    def emit(builder: Any, low: Any, high: Any) -> Any:
        return builder.or_(builder.zext(low, I128), builder.shl(builder.zext(high, I128), I128(WORD_BITS)))

    return lower(_wide(2)(types.uint64, types.uint64), emit)


@intrinsic
def two_words(_: Any) -> Any:
    """A zero of that width."""
    return lower(_wide(2)(), lambda builder: _wide(2).llvm(0))


@intrinsic
def four_words(_: Any) -> Any:
    return lower(_wide(4)(), lambda builder: _wide(4).llvm(0))


@intrinsic
def plus(_: Any, left: Any, right: Any) -> Any:
    return lower(left(left, right), lambda builder, left, right: builder.add(left, right))


@intrinsic
def minus(_: Any, left: Any, right: Any) -> Any:
    return lower(left(left, right), lambda builder, left, right: builder.sub(left, right))


@intrinsic
def with_sign(_: Any, number: Any, sign: Any) -> Any:
    """The number, negated if `sign` is negative."""

    def emit(builder: Any, number: Any, sign: Any) -> Any:
        mask = builder.sext(builder.ashr(sign, I64(WORD_BITS - 1)), number.type)
        return builder.sub(builder.xor(number, mask), mask)

    return lower(number(number, types.int64), emit)


@intrinsic
def times(_: Any, left: Any, right: Any) -> Any:
    """The product of two magnitudes, as four words. Each is a wide integer or a uint64."""
    result = _wide(4)

    def emit(builder: Any, *factors: Any) -> Any:
        return builder.mul(*(builder.zext(factor, result.llvm) for factor in factors))

    return lower(result(left, right), emit)


def _address(builder: Any, data: Any, index: Any, wide: Any) -> Any:
    return builder.bitcast(builder.gep(data, [builder.mul(index, I64(wide.words))]), wide.llvm.as_pointer())


@intrinsic
def load_wide(_: Any, example: Any, data: Any, index: Any) -> Any:
    """Number `index` in memory that holds the words of numbers like `example`, each from its lowest word up."""

    def emit(builder: Any, _: Any, data: Any, index: Any) -> Any:
        return builder.load(_address(builder, data, index, example), align=8)

    return lower(example(example, data, types.int64), emit)


@intrinsic
def store_wide(_: Any, data: Any, index: Any, number: Any) -> Any:
    """The opposite of `load_wide`."""

    def emit(builder: Any, data: Any, index: Any, value: Any) -> None:
        builder.store(value, _address(builder, data, index, number), align=8)

    return lower(types.none(data, types.int64, number), emit)
