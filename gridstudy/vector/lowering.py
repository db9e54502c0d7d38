"""Teach numba the types of `lanes`, as LLVM vectors.

Loops over lanes would leave vectorising to the optimiser, which must first prove that arrays do
not overlap. Explicit vectors need no proof, and LLVM splits them to fit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates

from gridstudy.vector import lanes
from gridstudy.vector.compiling import kernel
from gridstudy.vector.lanes import LANES

Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
FLAGS = ir.VectorType(ir.IntType(1), LANES)
PAIR = ir.ArrayType(VECTOR, 2)
INT32, INT64 = ir.IntType(32), ir.IntType(64)
FUSE = ("contract",)

_LAYOUTS = {"real": VECTOR, "complex": PAIR, "mask": FLAGS, "rows": PAIR.as_pointer()}


def lane_kernel(function: Function) -> Function:
    """A kernel on lanes, called from Python. It allocates nothing and counts no references."""
    return kernel(function, _nrt=False)


def lane_function(function: Function) -> Function:
    """A part of a lane kernel."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))


class LaneType(types.Type):  # type: ignore[misc]
    pass


class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(manager, kind, _LAYOUTS[kind.name])


REAL, COMPLEX, MASK, ROWS = map(LaneType, _LAYOUTS)
extending.register_model(LaneType)(_Model)
extending.typeof_impl.register(lanes.Rows)(lambda value, context: ROWS)


def _unbox_rows(kind: Any, rows: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(rows, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), PAIR.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


extending.unbox(LaneType)(_unbox_rows)


class Number(NamedTuple):
    """The vectors of a lane value while code is generated. A real number has no `imag`."""

    real: Any
    imag: Any = None

    def parts(self) -> tuple[Any, Any]:
        return self.real, ir.Constant(VECTOR, None) if self.imag is None else self.imag


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, LANES), None))


def _letter(kind: Any) -> str:
    """r real, c complex, i integer, m mask, R rows, T table."""
    if isinstance(kind, types.Array):
        return "T" if (kind.ndim, kind.layout, kind.dtype) == (2, "C", types.float64) else "?"
    plain = {types.Integer: "i", types.Float: "r", types.Complex: "c"}
    letters = [letter for base, letter in plain.items() if isinstance(kind, base)]
    return letters[0] if letters else {REAL: "r", COMPLEX: "c", MASK: "m", ROWS: "R"}.get(kind, "?")


def _unpack(context: Any, builder: Any, wanted: str, kind: Any, value: Any) -> Any:
    if wanted == "i":
        return context.cast(builder, value, kind, types.int64)
    if wanted == "T":
        return context.make_array(kind)(context, builder, value)
    if wanted in "mR":
        return value
    if kind == REAL:
        return Number(value)
    if kind == COMPLEX:
        return Number(builder.extract_value(value, 0), builder.extract_value(value, 1))
    if isinstance(kind, types.Complex):
        return Number(*(_splat(builder, builder.extract_value(value, part)) for part in (0, 1)))
    return Number(_splat(builder, context.cast(builder, value, kind, types.float64)))


def _pack(builder: Any, number: Number) -> Any:
    if number.imag is None:
        return number.real
    return cgutils.pack_array(builder, list(number))


def _define(functions: Any, takes: str, gives: Any, emit: Callable[..., Any]) -> None:
    """Define functions whose arguments are as `_letter` spells them, or n for any number.

    With `gives` None, the result is complex if any argument is.
    """
    accepted = [{"n": "irc", "r": "ir"}.get(letter, letter) for letter in takes]

    def result_type(kinds: tuple[Any, ...]) -> Any:
        letters = [_letter(kind) for kind in kinds]
        if len(kinds) == len(takes) and all(map(str.__contains__, accepted, letters)):
            return gives or (COMPLEX if "c" in letters else REAL)
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(takes, signature.args, values, strict=True)
        result = emit(builder, *(_unpack(context, builder, *each) for each in arguments))
        if isinstance(result, Number):
            return _pack(builder, result)
        return context.get_dummy_value() if signature.return_type == types.none else result

    for function in functions if isinstance(functions, list) else [functions]:
        _register(function, len(takes), result_type, lower)


def _register(function: Any, count: int, result_type: Any, lower: Any) -> None:
    is_operator = function.__module__ != lanes.__name__

    def generic(self: Any, kinds: Any, keywords: Any) -> Any:
        if is_operator and not any(isinstance(kind, LaneType) for kind in kinds):
            return None
        result = result_type(kinds)
        return result and templates.signature(result, *map(types.unliteral, kinds))

    members = {"key": function, "generic": generic}
    templates.infer_global(function)(type("LaneTemplate", (templates.AbstractTemplate,), members))
    if not is_operator or function in (operator.getitem, operator.setitem):
        first = LaneType if is_operator else types.Any
        extending.lower_builtin(function, first, *[types.Any] * (count - 1))(lower)
        return
    others = [(LaneType, LaneType), (LaneType, types.Number), (types.Number, LaneType)]
    for kinds in others if count == 2 else [(LaneType,)]:
        extending.lower_builtin(function, *kinds)(lower)


def _add(builder: Any, a: Number, b: Number) -> Number:
    both = a.imag is not None and b.imag is not None
    imag = builder.fadd(a.imag, b.imag, flags=FUSE) if both else a.imag or b.imag
    return Number(builder.fadd(a.real, b.real, flags=FUSE), imag)


def _negate(builder: Any, a: Number) -> Number:
    return Number(*(builder.fneg(part, flags=FUSE) for part in a if part is not None))


def _multiply(builder: Any, a: Number, b: Number) -> Number:
    def scale(factor: Any, number: Number) -> Number:
        return Number(*(builder.fmul(factor, p, flags=FUSE) for p in number if p is not None))

    if a.imag is None or b.imag is None:
        return scale(a.real, b) if a.imag is None else scale(b.real, a)
    turned = Number(builder.fneg(b.imag), b.real)
    return _add(builder, scale(a.real, b), scale(a.imag, turned))


def _divide(builder: Any, a: Number, b: Number) -> Number:
    if a.imag is None:
        return Number(builder.fdiv(a.real, b.real))
    return _multiply(builder, a, Number(builder.fdiv(ir.Constant(VECTOR, [1.0] * LANES), b.real)))


def _dot(builder: Any, a: Number, b: Number) -> Number:
    terms = (Number(builder.fmul(x, y, flags=FUSE)) for x, y in zip(a, b, strict=True))
    return _add(builder, *terms)


def _where(builder: Any, mask: Any, yes: Number, no: Number) -> Number:
    parts = [builder.select(mask, *both) for both in zip(yes.parts(), no.parts(), strict=True)]
    return Number(parts[0]) if yes.imag is None and no.imag is None else Number(*parts)


def _intrinsic(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _part(builder: Any, rows: Any, row: Any, part: int) -> Any:
    return builder.gep(rows, [row, INT32(part)])


def _get_row(builder: Any, rows: Any, row: Any) -> Number:
    return Number(*(builder.load(_part(builder, rows, row, part), align=8) for part in (0, 1)))


def _set_row(builder: Any, rows: Any, row: Any, value: Number) -> None:
    for part, vector in enumerate(value.parts()):
        builder.store(vector, _part(builder, rows, row, part), align=8)


def _cells(builder: Any, table: Any, row: Any, step: Any) -> tuple[Any, Any, Any]:
    """Where the lanes start in a table, whether all of them exist, and which do."""
    steps = builder.extract_value(table.shape, 1)
    first = builder.gep(table.data, [builder.add(builder.mul(row, steps), step)])
    left = builder.sub(steps, step)
    numbers = ir.Constant(ir.VectorType(INT64, LANES), list(range(LANES)))
    inside = builder.icmp_signed("<", numbers, _splat(builder, left))
    whole = builder.icmp_signed(">=", left, INT64(LANES))
    return builder.bitcast(first, VECTOR.as_pointer()), whole, inside


def _read(builder: Any, table: Any, row: Any, step: Any) -> Number:
    cells, _, inside = _cells(builder, table, row, step)
    name = f"llvm.masked.load.v{LANES}f64.p0"
    return Number(_intrinsic(builder, name, VECTOR, cells, INT32(8), inside, VECTOR(None)))


def _write(builder: Any, table: Any, row: Any, step: Any, value: Number) -> None:
    cells, whole, inside = _cells(builder, table, row, step)
    with builder.if_else(whole, likely=True) as (plain, masked):
        with plain:
            builder.store(value.real, cells, align=8)
        with masked:
            name = f"llvm.masked.store.v{LANES}f64.p0"
            _intrinsic(builder, name, ir.VoidType(), value.real, cells, INT32(8), inside)


def _prefetch(builder: Any, table: Any, row: Any, step: Any) -> None:
    first = builder.bitcast(_cells(builder, table, row, step)[0], cgutils.voidptr_t)
    for offset in range(0, LANES * 8, 64):
        line = builder.gep(first, [INT64(offset)])
        _intrinsic(builder, "llvm.prefetch.p0", ir.VoidType(), line, INT32(0), INT32(2), INT32(1))


def _compare(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a.real, b.real)


def _any_lane(builder: Any, mask: Any) -> Any:
    return cgutils.is_not_null(builder, builder.bitcast(mask, ir.IntType(LANES)))


def _sqrt(builder: Any, a: Number) -> Any:
    return _intrinsic(builder, f"llvm.sqrt.v{LANES}f64", VECTOR, a.real)


_define([operator.add, operator.iadd], "nn", None, _add)
_define([operator.sub, operator.isub], "nn", None, lambda b, x, y: _add(b, x, _negate(b, y)))
_define([operator.mul, operator.imul], "nn", None, _multiply)
_define(operator.truediv, "nr", None, _divide)
_define(operator.neg, "n", None, _negate)
_define(operator.lt, "rr", MASK, _compare("<"))
_define(operator.le, "rr", MASK, _compare("<="))
_define(operator.gt, "rr", MASK, _compare(">"))
_define([operator.and_, operator.iand], "mm", MASK, lambda b, x, y: b.and_(x, y))
_define([operator.or_, operator.ior], "mm", MASK, lambda b, x, y: b.or_(x, y))
_define(operator.invert, "m", MASK, lambda b, x: b.not_(x))
_define(operator.getitem, "Ri", COMPLEX, _get_row)
_define(operator.setitem, "Rin", types.none, _set_row)
_define(lanes.skip, "Ri", ROWS, lambda b, rows, count: b.gep(rows, [count]))
_define(lanes.read, "Tii", REAL, _read)
_define(lanes.write, "Tiir", types.none, _write)
_define(lanes.prefetch, "Tii", types.none, _prefetch)
_define(lanes.spread, "n", None, lambda b, x: x)
_define(lanes.pair, "rr", COMPLEX, lambda b, x, y: Number(x.real, y.real))
_define(lanes.conj, "c", COMPLEX, lambda b, x: Number(x.real, b.fneg(x.imag)))
_define(lanes.dot, "cc", REAL, _dot)
_define(lanes.sqrt, "r", REAL, _sqrt)
_define(lanes.where, "mnn", None, _where)
_define(lanes.any_lane, "m", types.boolean, _any_lane)


class _Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = COMPLEX

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return REAL if name in Number._fields else None


extending.infer_getattr(_Attributes)
extending.lower_getattr_generic(LaneType)(
    lambda context, builder, kind, value, name: builder.extract_value(value, int(name == "imag"))
)
