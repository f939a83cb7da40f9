"""Several numbers that compiled code treats as one, with the processor's vector instructions.

Numba turns only long, simple loops into vector code. These operations are written in LLVM's own
vectors, which it fits to any processor. Lanes take ``+ - * /``, and a plain float beside them
stands for itself in every lane. An array of lanes is contiguous, with ``LANES`` columns.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from transit_od.arrays import Floats
from transit_od.compiled import kernel

Lanes = Any
LANES = 8
_VECTOR, _BITS, _PLACES = (
    ir.VectorType(kind, LANES) for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(32))
)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")  # type: ignore[no-untyped-call]


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def new_rows(count: int) -> Floats:
    """Return rows of zeros, each of which lies within one line of the processor's cache."""
    memory = np.zeros((count + 1) * LANES)
    first = -memory.ctypes.data // memory.itemsize % LANES
    return memory[first : first + count * LANES].reshape(count, LANES)


def _spread(do: Any, value: Any) -> Any:
    first = do.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return do.shuffle_vector(first, first, _PLACES(None))


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return code that hands ``emit`` floats as lanes, and arrays as the address of their data."""

    def generate(context: Any, do: Any, signature: Any, values: Any) -> Any:
        def prepared(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, do, value).data
                row = ir.VectorType(data.type.pointee, LANES)
                return do.bitcast(data, row.as_pointer()) if kind.ndim == 2 else data
            if isinstance(kind, types.Integer):
                return context.cast(do, value, kind, types.int64)
            return _spread(do, value) if isinstance(kind, types.Float) else value

        return emit(do, *map(prepared, signature.args, values))

    return generate


def _operation(result: Any = _LANES) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that writes LLVM's code, with its builder ``do``, one for kernels to call."""

    def make(emit: Callable[..., Any]) -> Any:
        def typed(_context: Any, *kinds: Any) -> Any:
            def generate(context: Any, do: Any, _signature: Any, packed: Any) -> Any:
                values = [do.extract_value(packed[0], k) for k in range(len(kinds))]
                return _lowered(emit)(context, do, result(*kinds), values)

            return result(types.StarArgTuple.from_types(kinds)), generate  # type: ignore[no-untyped-call]

        typed.__name__ = emit.__name__
        return intrinsic(typed)

    return make


def _define_operator(name: str, instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _LANES if _LANES in (a, b) and {a, b} <= {_LANES, types.float64} else None

    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        type_callable(function)(lambda _context: typer)
        for kinds in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
            lower_builtin(function, *kinds)(_lowered(lambda do, *x: getattr(do, instruction)(*x)))


for _names in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(*_names)


@_operation()
def spread(do: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return number


@_operation()
def get(do: Any, rows: Any, row: Any) -> Any:
    """Return a row of an array of lanes, or an element of a plain array in every lane."""
    value = do.load(do.gep(rows, [row]), align=8)
    return value if value.type == _VECTOR else _spread(do, value)


class _WholeStore(ir.StoreInstr):  # type: ignore[misc]
    """A store that LLVM leaves as it is.

    Where some lanes keep their value it would mask them out, which AMD's processors do slowly.
    """

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


@_operation()
def put(do: Any, rows: Any, row: Any, value: Any) -> Any:
    """Set a row, and return it."""
    do.store(value, do.gep(rows, [row]), align=8).__class__ = _WholeStore
    return value


def _addresses(do: Any, values: Any, places: Any, row: Any) -> list[tuple[Any, Any]]:
    """Return each lane with its address in ``values``, for places without a sign."""
    first = do.bitcast(do.gep(places, [row]), places.type.pointee.element.as_pointer())
    return [
        (lane, do.gep(values, [do.zext(do.load(do.gep(first, [lane])), ir.IntType(64))]))
        for lane in map(ir.IntType(32), range(LANES))
    ]


@_operation()
def gather(do: Any, values: Any, places: Any, row: Any) -> Any:
    """Return ``values[places[row]]``."""
    found = _VECTOR(None)
    for lane, address in _addresses(do, values, places, row):
        found = do.insert_element(found, do.load(address), lane)
    return found


@_operation()
def scatter(do: Any, values: Any, places: Any, row: Any, added: Any) -> Any:
    """Add to ``values[places[row]]``, where a place may come twice."""
    for lane, address in _addresses(do, values, places, row):
        do.store(do.fadd(do.load(address), do.extract_element(added, lane)), address)
    return added


@_operation()
def if_less(do: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, return ``then`` if a < b."""
    return do.select(do.fcmp_ordered("<", a, b), then, otherwise)


@_operation()
def least(do: Any, a: Any, b: Any) -> Any:
    return do.select(do.fcmp_ordered("<", a, b), a, b)


@_operation()
def most(do: Any, a: Any, b: Any) -> Any:
    return do.select(do.fcmp_ordered(">", a, b), a, b)


@_operation(types.boolean)
def any_less(do: Any, a: Any, b: Any) -> Any:
    """Tell whether a < b in any lane."""
    lanes = do.bitcast(do.fcmp_ordered("<", a, b), ir.IntType(LANES))
    return do.icmp_unsigned("!=", lanes, lanes.type(0))


@_operation(types.float64)
def total(do: Any, value: Any) -> Any:
    """Return the sum of the lanes."""
    for apart in (4, 2, 1):
        partners = _PLACES([lane ^ apart for lane in range(LANES)])
        value = do.fadd(value, do.shuffle_vector(value, value, partners))
    return do.extract_element(value, ir.IntType(32)(0))


@_operation()
def _shift_up(do: Any, value: Any) -> Any:
    """Return the float whose exponent is the lowest bits of another."""
    return do.bitcast(do.shl(do.bitcast(value, _BITS), _BITS([52] * LANES)), _VECTOR)


@_operation()
def _shift_down(do: Any, value: Any) -> Any:
    """Return 2⁵² plus the exponent's bits of a positive float."""
    bits = do.lshr(do.bitcast(value, _BITS), _BITS([52] * LANES))
    return do.bitcast(do.or_(bits, _BITS([1075 << 52] * LANES)), _VECTOR)


_WHOLE = 2.0**52 + 1023
"""Adding this rounds to a whole number, whose lowest bits are then those of an exponent."""
_LN2, _LN2_REST = 0.693145751953125, 1.4286068203094173e-06


@kernel
def exp(x: Lanes) -> Lanes:
    """Return eˣ to 15 digits, for x within ±700: a power of two times Taylor's series."""
    bits = x * (1 / (_LN2 + _LN2_REST)) + _WHOLE
    r = x - (bits - _WHOLE) * _LN2 - (bits - _WHOLE) * _LN2_REST
    r2 = r * r
    r4 = r2 * r2
    low = r + r2 * (1 / 2 + r * (1 / 6))
    middle = 1 / 24 + r * (1 / 120) + r2 * (1 / 720 + r * (1 / 5040))
    high = 1 / 40320 + r * (1 / 362880) + r2 * (1 / 3628800 + r * (1 / 39916800))
    return (1.0 + (low + r4 * (middle + r4 * (high + r4 * (1 / 479001600))))) * _shift_up(bits)


@kernel
def log(x: Lanes) -> Lanes:
    """Return ln x to 15 digits, for x from 1e-300 to 1e300, by the series of artanh."""
    power = _shift_down(x * 2.0**0.5) - _WHOLE
    near_one = x * _shift_up(_WHOLE - power)
    s = (near_one - 1.0) / (near_one + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = 2 / 3 + s2 * (2 / 5) + s4 * (2 / 7 + s2 * (2 / 9))
    high = 2 / 11 + s2 * (2 / 13) + s4 * (2 / 15 + s2 * (2 / 17) + s4 * (2 / 19))
    return power * (_LN2 + _LN2_REST) + s * (2.0 + s2 * (low + s4 * s4 * high))


BLOCK_LANES = 16
"""The columns of a block, which holds as many matrices or flows at once."""


def new_block(rows: int) -> Floats:
    """Return rows of zeros in single precision, each on one line of the processor's cache."""
    spare = np.zeros((rows + 1) * BLOCK_LANES, np.float32)
    first = -spare.ctypes.data % (BLOCK_LANES * spare.itemsize) // spare.itemsize
    return spare[first : first + rows * BLOCK_LANES].reshape(rows, BLOCK_LANES)


def _add_row(_typing_context: Any, into: Any, row: Any, factor: Any, of: Any, other: Any) -> Any:
    """Do ``into[row] += factor * of[other]`` on whole rows, which Numba would not vectorise."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), BLOCK_LANES)

        def address(k: int) -> Any:
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            rows = builder.bitcast(data, vector.as_pointer())
            return builder.gep(rows, [arguments[k + 1]])

        factors = ir.Constant(vector, None)
        for lane in range(BLOCK_LANES):
            factors = builder.insert_element(factors, arguments[2], ir.IntType(32)(lane))
        target, added = address(0), builder.fmul(factors, builder.load(address(3), align=4))
        builder.store(builder.fadd(builder.load(target, align=4), added), target, align=4)

    if into == of == types.float32[:, ::1]:
        return types.void(into, types.int64, types.float32, of, types.int64), emit
    return None


add_row: Any = intrinsic(_add_row)


def _highest_bit(_typing_context: Any, _word: Any) -> Any:
    """Return the place of a word's highest bit that is set, in one instruction."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(types.boolean, False))
        return builder.sub(context.get_constant(types.int64, 63), zeros)

    return types.int64(types.int64), emit


highest_bit: Any = intrinsic(_highest_bit)
