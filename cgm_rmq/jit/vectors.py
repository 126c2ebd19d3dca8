"""Vector scans for kernels, as LLVM IR that is the same for every CPU.

A *vector* is LANES consecutive integers; a set of its lanes is a bit mask with one bit for each lane.

AVX2 has a minimum of floats, but none of 64-bit integers. So a vector may also be loaded from floats, which are then
their own keys, but for the sign. That is right only for those that `keeps_values` accepts.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir

from .deferring import cgutils, intrinsic, types
from .intrinsics import I1, I32, I64, emit_call, emit_prefetch, in_registers, lower

LANES = 32
ALL_LANES = (1 << LANES) - 1

_LINE, _PIECE = 512, 256  # bits in a cache line, and in the pieces that `load_span` reads
_REALS = {32: ir.FloatType(), 64: ir.DoubleType()}


def _vector(dtype: Any) -> Any:
    return in_registers(ir.VectorType(ir.IntType(dtype.bitwidth), LANES), dtype=dtype)


def _is_real(vector: Any) -> bool:
    return isinstance(getattr(vector, "dtype", None), types.Float)


def _are_below(builder: Any, kind: Any, keys: Any, others: Any) -> Any:
    if _is_real(kind):
        return builder.fcmp_ordered("<", _as_reals(builder, keys), _as_reals(builder, others))
    return builder.icmp_signed("<", keys, others)


def _as_reals(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.VectorType(_REALS[bits.type.element.width], LANES))


def _signed_for(builder: Any, bits: Any, order: Any) -> Any:
    """The bits of a vector of floats, negated if the order seeks the maximum."""
    flip, _, _, top = cgutils.unpack_tuple(builder, order)
    return builder.xor(bits, _like(builder, builder.and_(flip, builder.not_(top)), bits))


def _splat(builder: Any, item: Any) -> Any:
    first = builder.insert_element(ir.VectorType(item.type, LANES)(None), item, I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(I32, LANES)(None))


def _like(builder: Any, number: Any, model: Any) -> Any:
    """A 64-bit number truncated to the width of `model`, and broadcast to every lane if that is a vector."""
    if isinstance(model.type, ir.VectorType):
        return _splat(builder, builder.trunc(number, model.type.element))
    return builder.trunc(number, model.type)


def _select(builder: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Emit a select that LLVM will not turn into a branch."""
    chosen = builder.select(condition, if_true, if_false)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


def _to_keys(builder: Any, bits: Any, order: Any) -> Any:
    """Emit the map from bits to keys that `local/order.py` describes, for one value or a vector."""
    flip, bias, infinity, top = cgutils.unpack_tuple(builder, order)
    ordinal = cgutils.alloca_once_value(builder, bits)
    with builder.if_then(builder.icmp_signed("!=", infinity, I64(0))):
        zero = bits.type(None)
        size = builder.and_(bits, _like(builder, top, bits))
        signed = _select(builder, builder.icmp_signed("<", bits, zero), builder.sub(zero, size), size)
        is_nan = builder.icmp_signed(">", size, _like(builder, infinity, bits))
        builder.store(_select(builder, is_nan, _like(builder, builder.not_(top), bits), signed), ordinal)
    flipped = builder.xor(builder.load(ordinal), _like(builder, flip, bits))
    return builder.add(flipped, _like(builder, bias, bits))


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return emit_call(builder, "llvm.smin.i64", I64, left, right)


@intrinsic
def prefetch_span(_: Any, data: Any, index: Any, last: Any) -> Any:
    """Prefetch the cache lines that `load_span` reads for the same arguments."""
    width = data.dtype.bitwidth

    def emit(builder: Any, base: Any, index: Any, last: Any) -> None:
        end = builder.add(index, builder.or_(builder.sub(last, index), I64(_PIECE // width - 1)))
        for offset in range(0, LANES, _LINE // width):
            emit_prefetch(builder, base, _smaller(builder, builder.add(index, I64(offset)), end))
        emit_prefetch(builder, base, end)

    return lower(types.none(data, types.int64, types.int64), emit)


def _load(builder: Any, data: Any, index: Any, width: int, lanes: int) -> Any:
    vector = ir.VectorType(ir.IntType(width), lanes)
    return builder.load(builder.bitcast(builder.gep(data, [index]), vector.as_pointer()), align=1)


@intrinsic
def load(_: Any, data: Any, index: Any) -> Any:
    """The vector data[index : index + LANES], all of which must exist."""
    signature = _vector(data.dtype)(data, types.int64)
    return lower(signature, lambda builder, base, index: _load(builder, base, index, data.dtype.bitwidth, LANES))


@intrinsic
def store(_: Any, data: Any, index: Any, vector: Any) -> Any:
    """data[index : index + LANES] = vector."""

    def emit(builder: Any, base: Any, index: Any, vector: Any) -> None:
        builder.store(vector, builder.bitcast(builder.gep(base, [index]), vector.type.as_pointer()), align=1)

    return lower(types.none(data, types.int64, vector), emit)


def _whole_or_masked(builder: Any, count: Any, whole: Callable[[], Any], masked: Callable[[Any], Any]) -> None:
    """Emit `whole` if `count` fills a vector, and else `masked`, since masked access is slow on some CPUs."""
    with builder.if_else(builder.icmp_signed(">=", count, I64(LANES)), likely=True) as (all_lanes, fewer):
        with all_lanes:
            whole()
        with fewer:
            lanes = ir.VectorType(I32, LANES)(list(range(LANES)))
            masked(builder.icmp_signed("<", lanes, _like(builder, count, lanes)))


@intrinsic
def load_first(_: Any, data: Any, index: Any, count: Any) -> Any:
    """Load `count` lanes from data[index] on. The other lanes are 0, and their memory need not exist."""
    kind = ir.VectorType(ir.IntType(data.dtype.bitwidth), LANES)

    def emit(builder: Any, base: Any, index: Any, count: Any) -> Any:
        address, vector = (
            builder.bitcast(builder.gep(base, [index]), kind.as_pointer()),
            cgutils.alloca_once(builder, kind),
        )
        name = f"llvm.masked.load.v{LANES}{kind.element}.p0"
        _whole_or_masked(
            builder,
            count,
            lambda: builder.store(builder.load(address, align=1), vector),
            lambda mask: builder.store(emit_call(builder, name, kind, address, I32(1), mask, kind(None)), vector),
        )
        return builder.load(vector)

    return lower(_vector(data.dtype)(data, types.int64, types.int64), emit)


@intrinsic
def store_first(_: Any, data: Any, index: Any, count: Any, vector: Any) -> Any:
    """Store the first `count` lanes of `vector` from data[index] on."""

    def emit(builder: Any, base: Any, index: Any, count: Any, vector: Any) -> None:
        address = builder.bitcast(builder.gep(base, [index]), vector.type.as_pointer())
        name = f"llvm.masked.store.v{LANES}{vector.type.element}.p0"
        _whole_or_masked(
            builder,
            count,
            lambda: builder.store(vector, address, align=1),
            lambda mask: emit_call(builder, name, ir.VoidType(), vector, address, I32(1), mask),
        )

    return lower(types.none(data, types.int64, types.int64, vector), emit)


@intrinsic
def everywhere(_: Any, number: Any) -> Any:
    """A vector of int64 with `number` in every lane."""
    return lower(_vector(types.int64)(types.int64), _splat)


@intrinsic
def load_span(_: Any, data: Any, index: Any, last: Any) -> Any:
    """Load a vector from data[index] on, leaving the lanes after data[last] undefined so they cost no cache miss.

    A masked load would not do: it waits for the lines that it skips, and not every CPU has one.
    """
    width = data.dtype.bitwidth
    lanes = _PIECE // width

    def emit(builder: Any, base: Any, index: Any, last: Any) -> Any:
        final = builder.and_(builder.sub(last, index), I64(-lanes))
        starts = [builder.add(index, _smaller(builder, I64(offset), final)) for offset in range(0, LANES, lanes)]
        pieces = [_load(builder, base, start, width, lanes) for start in starts]
        while len(pieces) > 1:
            both = ir.VectorType(I32, 2 * pieces[0].type.count)(list(range(2 * pieces[0].type.count)))
            pieces = [builder.shuffle_vector(*pieces[i : i + 2], both) for i in range(0, len(pieces), 2)]
        return pieces[0]

    return lower(_vector(data.dtype)(data, types.int64, types.int64), emit)


@intrinsic
def to_key(_: Any, bits: Any, order: Any) -> Any:
    """The key of a stored value, or the keys of a vector of them."""
    if not isinstance(bits, types.Integer):
        return lower(bits(bits, order), _signed_for if _is_real(bits) else _to_keys)
    return lower(types.int64(bits, order), lambda builder, *given: builder.sext(_to_keys(builder, *given), I64))


def _from_keys(builder: Any, keys: Any, order: Any) -> Any:
    flip, bias, infinity, top = cgutils.unpack_tuple(builder, order)
    ordinal = builder.xor(builder.sub(keys, _like(builder, bias, keys)), _like(builder, flip, keys))
    bits = cgutils.alloca_once_value(builder, ordinal)
    with builder.if_then(builder.icmp_signed("!=", infinity, I64(0))):
        sign = _like(builder, builder.not_(top), keys)
        signed = builder.select(builder.icmp_signed("<", ordinal, keys.type(None)), builder.sub(sign, ordinal), ordinal)
        nan = _like(builder, builder.or_(infinity, builder.lshr(infinity, I64(1))), keys)  # with the quiet bit
        builder.store(builder.select(builder.icmp_signed("==", ordinal, sign), nan, signed), bits)
    return builder.load(bits)


@intrinsic
def from_key(_: Any, keys: Any, order: Any) -> Any:
    """A vector of values that have these keys. From integer keys, a zero is +0.0 and a NaN is NumPy's."""
    return lower(keys(keys, order), _signed_for if _is_real(keys) else _from_keys)


@intrinsic
def keeps_values(_: Any, bits: Any, order: Any) -> Any:
    """Whether a vector's keys are in the order of its values, and `from_key` gives those back.

    Of floats as keys that excludes NaN, -0.0, and subnormals, which the CPU may be set to take for zeros.
    """

    def emit(builder: Any, vector: Any, order: Any) -> Any:
        if _is_real(bits):
            _, _, infinity, top = cgutils.unpack_tuple(builder, order)
            least_normal = _like(builder, builder.and_(infinity, builder.neg(infinity)), vector)
            sizes = _as_reals(builder, builder.and_(vector, _like(builder, top, vector)))
            are_normal = builder.fcmp_ordered(">=", sizes, _as_reals(builder, least_normal))
            are_kept = builder.or_(are_normal, builder.icmp_signed("==", vector, vector.type(None)))
        else:
            are_kept = builder.icmp_signed("==", _from_keys(builder, _to_keys(builder, vector, order), order), vector)
        return builder.not_(_any(builder, builder.not_(are_kept), bits.dtype.bitwidth))

    return lower(types.boolean(bits, order), emit)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """The lane-wise minimum of two vectors."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        if not _is_real(left):
            return builder.select(builder.icmp_signed("<", a, b), a, b)
        return builder.bitcast(_lower_real(builder, _as_reals(builder, a), _as_reals(builder, b)), a.type)

    return lower(left(left, right), emit)


def _lower_real(builder: Any, a: Any, b: Any) -> Any:
    """The lane-wise minimum of floats, which is b if a is a NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def where_below(_: Any, keys: Any, others: Any, yes: Any, no: Any) -> Any:
    """A vector with `yes` in the lanes where `keys` < `others`, and `no` elsewhere."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(_are_below(builder, keys, a, b), yes, no)

    return lower(yes(keys, others, yes, no), emit)


@intrinsic
def counting(_: Any, first: Any) -> Any:
    """A vector of int32 that counts up from `first`, and wraps around."""

    def emit(builder: Any, first: Any) -> Any:
        steps = ir.VectorType(I32, LANES)(list(range(LANES)))
        return builder.add(_like(builder, first, steps), steps)

    return lower(_vector(types.int32)(types.int64), emit)


@intrinsic
def widen(_: Any, numbers: Any, near: Any, lowest: Any) -> Any:
    """Extend int32 lanes to the int64 within 2^31 of `near` that have those low halves, clamped to `lowest` or more."""

    def emit(builder: Any, numbers: Any, near: Any, lowest: Any) -> Any:
        distances = builder.sext(builder.sub(numbers, _like(builder, near, numbers)), ir.VectorType(I64, LANES))
        wide, lowest = builder.add(distances, _splat(builder, near)), _splat(builder, lowest)
        return builder.select(builder.icmp_signed("<", wide, lowest), lowest, wide)

    return lower(_vector(types.int64)(numbers, types.int64, types.int64), emit)


@intrinsic
def keep(_: Any, keys: Any, lanes: Any, filler: Any) -> Any:
    """A copy of `keys` with `filler` in the lanes outside the mask `lanes`."""

    def emit(builder: Any, keys: Any, lanes: Any, filler: Any) -> Any:
        mask = builder.bitcast(builder.trunc(lanes, I32), ir.VectorType(I1, LANES))
        return builder.select(mask, keys, _like(builder, filler, keys))

    return lower(keys(keys, types.int64, types.int64), emit)


@intrinsic
def least(_: Any, keys: Any) -> Any:
    def emit(builder: Any, keys: Any) -> Any:
        lane = keys.type.element
        return builder.sext(emit_call(builder, f"llvm.vector.reduce.smin.v{LANES}{lane}", lane, keys), I64)

    return lower(types.int64(keys), emit)


def _running_least(builder: Any, keys: Any, filler: Any, direction: int) -> Any:
    def moved(vector: Any, distance: int) -> Any:
        sources = (lane + direction * distance for lane in range(LANES))
        lanes = ir.VectorType(I32, LANES)([lane if 0 <= lane < LANES else LANES for lane in sources])
        return builder.shuffle_vector(vector, _like(builder, filler, keys), lanes)

    lowest, distance = moved(keys, 1), 1
    while distance < LANES:
        further, distance = moved(lowest, distance), 2 * distance
        lowest = builder.select(builder.icmp_signed("<", further, lowest), further, lowest)
    return lowest


@intrinsic
def least_before(_: Any, keys: Any, filler: Any) -> Any:
    """In each lane, the least of `filler` and the keys before it."""
    return lower(keys(keys, types.int64), partial(_running_least, direction=-1))


@intrinsic
def least_after(_: Any, keys: Any, filler: Any) -> Any:
    return lower(keys(keys, types.int64), partial(_running_least, direction=1))


def _lanes_of(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, I32), I64)


@intrinsic
def at_most(_: Any, keys: Any, limit: Any) -> Any:
    """A mask of the lanes whose key is <= limit."""

    def emit(builder: Any, keys: Any, limit: Any) -> Any:
        return _lanes_of(builder, builder.icmp_signed("<=", keys, _like(builder, limit, keys)))

    return lower(types.int64(keys, types.int64), emit)


@intrinsic
def count_at_most(_: Any, keys: Any, limit: Any) -> Any:
    """How many keys are <= limit. AVX2 adds up the comparisons sooner than it makes a mask of them."""

    def emit(builder: Any, keys: Any, limit: Any) -> Any:
        above = builder.sext(builder.icmp_signed(">", keys, _like(builder, limit, keys)), keys.type)
        return builder.add(builder.sext(_fold(builder, above, builder.add), I64), I64(LANES))

    return lower(types.int64(keys, types.int64), emit)


@intrinsic
def below(_: Any, keys: Any, others: Any) -> Any:
    """A mask of the lanes where `keys` < `others`."""
    return lower(types.int64(keys, others), lambda builder, a, b: _lanes_of(builder, builder.icmp_signed("<", a, b)))


@intrinsic
def equal(_: Any, bits: Any, others: Any) -> Any:
    """A mask of the lanes where `bits` == `others`."""
    return lower(types.int64(bits, others), lambda builder, a, b: _lanes_of(builder, builder.icmp_signed("==", a, b)))


def _as_floats(builder: Any, bits: Any, order: Any) -> Any:
    return _as_reals(builder, _signed_for(builder, bits, order))


@intrinsic
def floats_below(_: Any, bits: Any, others: Any, order: Any) -> Any:
    """A mask of lanes where `bits` has a lower key than `others`, by float compares. It may miss some, as for NaN."""

    def emit(builder: Any, a: Any, b: Any, order: Any) -> Any:
        if bits.dtype.bitwidth not in _REALS:
            return I64(0)
        mask = builder.fcmp_ordered("<", _as_floats(builder, a, order), _as_floats(builder, b, order))
        return _lanes_of(builder, mask)

    return lower(types.int64(bits, others, order), emit)


def _pieces(builder: Any, vector: Any, lanes: int) -> list[Any]:
    masks = (ir.VectorType(I32, lanes)(list(range(at, at + lanes))) for at in range(0, vector.type.count, lanes))
    return [builder.shuffle_vector(vector, vector, mask) for mask in masks]


def _fold(builder: Any, vector: Any, merge: Callable[[Any, Any], Any]) -> Any:
    """Merge the halves of a vector until one lane is left."""
    while (half := vector.type.count // 2) > 0:
        vector = merge(*_pieces(builder, vector, half))
    return builder.extract_element(vector, I32(0))


def _any(builder: Any, marks: Any, width: int) -> Any:
    """Whether a lane is marked. AVX2 tells that sooner in the `width` of the comparison than from a mask."""
    words = builder.sext(marks, ir.VectorType(ir.IntType(width), marks.type.count))
    return builder.icmp_signed("!=", _fold(builder, words, builder.or_), words.type.element(0))


@intrinsic
def best_floats(_: Any, bits: Any, order: Any) -> Any:
    """A mask of the lanes with the lowest key, by float instructions, which is quicker than making the keys.

    The mask is empty if all are NaNs that lose. The CPU must not be in a mode that takes subnormals for zeros.
    """
    width = bits.dtype.bitwidth

    def emit(builder: Any, bits: Any, order: Any) -> Any:
        if width not in _REALS:
            return I64(0)
        flip, bias, _, _ = cgutils.unpack_tuple(builder, order)
        floats, lanes = _as_floats(builder, bits, order), cgutils.alloca_once(builder, I64)
        nans_win = builder.icmp_signed("==", builder.add(flip, bias), I64(0))
        has_nans = _any(builder, builder.fcmp_unordered("uno", *_pieces(builder, floats, LANES // 2)), width)
        with builder.if_else(builder.and_(nans_win, has_nans)) as (a_nan_wins, a_number_wins):
            with a_nan_wins:
                builder.store(_lanes_of(builder, builder.fcmp_unordered("uno", floats, floats)), lanes)
            with a_number_wins:
                lows = ir.VectorType(_REALS[width], _LINE // width)([math.inf] * (_LINE // width))
                for piece in _pieces(builder, floats, _LINE // width):
                    lows = _lower_real(builder, piece, lows)
                low = _splat(builder, _fold(builder, lows, partial(_lower_real, builder)))
                builder.store(_lanes_of(builder, builder.fcmp_ordered("==", floats, low)), lanes)
        return builder.load(lanes)

    return lower(types.int64(bits, order), emit)
