"""Several numbers that compiled code treats as one, with the processor's vector instructions.

Numba turns only long, simple loops into vector code. These operations are written in LLVM's own
vectors, which it fits to any processor. An array of them has ``LANES`` numbers in each row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from transit_od.arrays import Floats

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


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


def _operation(result: Any, emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """Return the signature and code of an operation, in which a number stands for all lanes."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def prepared(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                return builder.bitcast(data, _VECTOR.as_pointer())
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.int64)
            if isinstance(kind, types.Float):
                first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
                everywhere = ir.VectorType(ir.IntType(32), LANES)(None)
                return builder.shuffle_vector(first, first, everywhere)
            return value

        return emit(builder, *map(prepared, kinds, values))

    return result(*kinds), generate


def _get(_context: Any, rows: Any, row: Any) -> Any:
    """Return a row of a contiguous array."""
    return _operation(_LANES, lambda do, r, k: do.load(do.gep(r, [k]), align=8), rows, row)


def _put(_context: Any, rows: Any, row: Any, value: Any) -> Any:
    """Set a row of a contiguous array."""

    def emit(do: Any, r: Any, k: Any, v: Any) -> Any:
        do.store(v, do.gep(r, [k]), align=8)
        return v

    return _operation(_LANES, emit, rows, row, value)


def _if_less(_context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, return ``then`` if a < b."""

    def emit(do: Any, x: Any, y: Any, yes: Any, no: Any) -> Any:
        return do.select(do.fcmp_ordered("<", x, y), yes, no)

    return _operation(_LANES, emit, a, b, then, otherwise)


def _arithmetic(instruction: str) -> Any:
    def typed(_context: Any, a: Any, b: Any) -> Any:
        return _operation(_LANES, lambda do, x, y: getattr(do, instruction)(x, y), a, b)

    typed.__name__ = instruction
    return intrinsic(typed)


get: Any = intrinsic(_get)
put: Any = intrinsic(_put)
if_less: Any = intrinsic(_if_less)
plus, times, over = map(_arithmetic, ("fadd", "fmul", "fdiv"))
