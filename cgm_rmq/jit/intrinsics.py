"""Pointers, prefetch, bit counts and methods for kernels, as LLVM IR that is the same for every CPU."""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir

from .deferring import cgutils, extending, intrinsic, types

I1, I32, I64, I128 = map(ir.IntType, (1, 32, 64, 128))
CACHE_LINE = 64  # bytes

_STRIDED = "a kernel took pointer() of an array that is not contiguous: pass it through np.ascontiguousarray"


def in_registers(llvm_type: Any, **attributes: Any) -> Any:
    """Numba's type for the values of an LLVM type that it does not know: a vector, or a wide integer."""
    kind = _class_of_such_types()(f"{llvm_type} {attributes}")
    vars(kind).update(attributes, llvm=llvm_type)
    return kind


@cache
def _class_of_such_types() -> Any:
    such_type = type("InRegisters", (types.Type,), {})
    extending.register_model(such_type)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.llvm))
    return such_type


def emit_call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def lower(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """A pointer to the data of a C-contiguous array. Indexing it costs no stride and no test for a negative index.

    Any other array raises ValueError. For a field of a NamedTuple, the type settles that and no test is compiled. For
    a plain argument the strides are tested here, so in a long loop take the pointer before the loop.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        fields = context.make_array(array)(context, builder, arguments[0])
        if array.layout != "C":
            with builder.if_then(_is_strided(builder, fields), likely=False):
                context.call_conv.return_user_exc(builder, ValueError, (_STRIDED,))
        return fields.data

    return types.CPointer(array.dtype)(array), emit


def _is_strided(builder: Any, array: Any) -> Any:
    """Emit a test for `not c_contiguous`. As in NumPy, an empty array or an axis of length 1 may have any stride."""
    shape, strides = cgutils.unpack_tuple(builder, array.shape), cgutils.unpack_tuple(builder, array.strides)
    strided, packed = I1(0), array.itemsize
    for length, stride in zip(reversed(shape), reversed(strides), strict=True):
        wrong = builder.and_(builder.icmp_signed("!=", stride, packed), builder.icmp_signed(">", length, I64(1)))
        strided, packed = builder.or_(strided, wrong), builder.mul(packed, length)
    return builder.and_(strided, builder.icmp_signed("!=", array.nitems, I64(0)))


@intrinsic(prefer_literal=True)
def scratch(_: Any, length: Any) -> Any:
    """A pointer to `length` uninitialised int64 on the stack. The length must be a compile-time constant."""
    if not isinstance(length, types.IntegerLiteral):
        return None

    def emit(builder: Any, _: Any) -> Any:
        memory = cgutils.alloca_once(builder, I64, size=length.literal_value)
        memory.align = CACHE_LINE
        return memory

    return lower(types.CPointer(types.int64)(length), emit)


@intrinsic
def copy_8_bytes(_: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    """Copy eight bytes from source[start] to target[at], at any alignment."""

    def emit(builder: Any, source: Any, start: Any, target: Any, at: Any) -> None:
        word = builder.load(builder.bitcast(builder.gep(source, [start]), I64.as_pointer()), align=1)
        builder.store(word, builder.bitcast(builder.gep(target, [at]), I64.as_pointer()), align=1)

    return lower(types.none(source, types.int64, target, types.int64), emit)


@intrinsic
def load_like(_: Any, example: Any, data: Any, index: Any) -> Any:
    """Tuple number `index` in memory that holds tuples like `example`, whose items are all of one type."""

    def emit(builder: Any, example: Any, data: Any, index: Any) -> Any:
        return builder.load(builder.gep(builder.bitcast(data, example.type.as_pointer()), [index]))

    return lower(example(example, data, types.int64), emit)


@intrinsic
def store_tuple(_: Any, data: Any, index: Any, items: Any) -> Any:
    """The opposite of `load_like`."""

    def emit(builder: Any, data: Any, index: Any, items: Any) -> None:
        builder.store(items, builder.gep(builder.bitcast(data, items.type.as_pointer()), [index]))

    return lower(types.none(data, types.int64, items), emit)


@intrinsic(prefer_literal=True)
def method(_: Any, item: Any, name: Any) -> Any:
    """The `inline` function with a constant `name` in the class of a NamedTuple. Each class gets its own kernel."""
    if not isinstance(name, types.StringLiteral):
        return None
    function = types.Dispatcher(getattr(item.instance_class, name.literal_value).decorated())
    return function(item, name), lambda context, *_: context.get_dummy_value()


def emit_prefetch(builder: Any, data: Any, index: Any) -> None:
    # Into the second-level cache, which can wait for about twice as many lines at once as the first.
    address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    emit_call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(2), I32(1))


@intrinsic
def prefetch(_: Any, data: Any, index: Any) -> Any:
    """Start to bring data[index] into the cache. Any index is safe."""
    return lower(types.none(data, types.int64), emit_prefetch)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The number of trailing zeros."""
    return lower(types.int64(types.int64), lambda builder, word: builder.cttz(word, I1(0)))


@intrinsic
def highest_bit(_: Any, word: Any) -> Any:
    """floor(log2(word)), and -1 for 0."""
    return lower(types.int64(types.int64), lambda builder, word: builder.sub(I64(63), builder.ctlz(word, I1(0))))


@intrinsic
def choose(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` without a branch, for conditions that no predictor can learn."""

    def emit(builder: Any, *arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return lower(types.int64(types.boolean, types.int64, types.int64), emit)


@intrinsic
def high_product(_: Any, first: Any, second: Any) -> Any:
    """The upper 64 bits of the product of two unsigned words."""

    def emit(builder: Any, *words: Any) -> Any:
        product = builder.mul(*(builder.zext(word, I128) for word in words))
        return builder.trunc(builder.lshr(product, I128(64)), I64)

    return lower(types.uint64(types.uint64, types.uint64), emit)


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return lower(types.int64(types.int64), lambda builder, word: builder.ctpop(word))


@intrinsic
def fused(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, rounded once."""

    def emit(builder: Any, *floats: Any) -> Any:
        return emit_call(builder, "llvm.fma.f64", ir.DoubleType(), *floats)

    return lower(types.float64(types.float64, types.float64, types.float64), emit)


@intrinsic
def as_float(_: Any, bits: Any) -> Any:
    """The float64 that has these bits."""
    return lower(types.float64(types.uint64), lambda builder, bits: builder.bitcast(bits, ir.DoubleType()))
