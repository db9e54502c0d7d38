"""Read the matrices of a MATPOWER case from an .m or .mat file.

An .m file is a program. Readers that pick out its matrices and skip the rest get the common
distribution cases wrong, whose last lines convert ohm and kW. Here each statement is either
understood or refused, and none is executed.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
import scipy.io
from pandapower.pypower.idx_brch import BR_R, BR_X
from pandapower.pypower.idx_bus import BASE_KV, PD, QD

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, quoted
from gridstudy.networks.source import LARGEST_UNPACKED_MB

Mpc = dict[str, Any]
"""The fields of a case, as in MATPOWER's struct `mpc`."""
# Fields that are not converted: MATPOWER's three-phase tables, those of PowerModels and MatACDC,
# and what a case adds to the optimal power flow.
OTHER_ELEMENTS = (
    *("bus3p", "line3p", "xfmr3p", "load3p", "gen3p", "shunt3p", "storage", "switch"),
    *("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"),
)
OPF_EXTENSIONS = ("A", "N", "reserves", "if", "softlims", "user_constraints", "userfcn")
_KEPT_AS_TEXT = ("version", *OTHER_ELEMENTS, *OPF_EXTENSIONS)

_TEXT = r"'[^'\n]*'|\"[^\"\n]*\""
_COMMENT = re.compile(rf"({_TEXT})|[%#][^\n]*|\.\.\.[^\n]*(\n|\Z)")
_MARK = re.compile(rf"{_TEXT}|[][{{}}();\n]")
_ASSIGNMENT = re.compile(r"(?:\w+\.)?(\w+)((?:\.\w+)*)\s*=\s*(.*)", re.DOTALL)
# A cell may be a product or quotient of numbers and their roots, such as 12/sqrt(3).
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FACTOR = re.compile(rf"([*/]?)(?:sqrt\(({_NUMBER})\)|({_NUMBER}))")
_TERM = rf"(?:sqrt\({_NUMBER}\)|{_NUMBER})"
_PRODUCT = re.compile(rf"[-+]?{_TERM}(?:[*/]{_TERM}){{0,9}}")
_LITERAL = re.compile(rf"[-+.\deE]{{1,99}}|{_PRODUCT.pattern}|{_TEXT}|\[.*\]|\{{.*\}}", re.DOTALL)
_MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
# MATPOWER's own unit conversions, and their preamble, with spaces and commas removed.
_PREAMBLE = re.compile(
    r"function.*|end|endfunction|return|define_constants|\[\w*\]=idx_(bus|brch|gen|cost)"
    r"|Vbase=mpc\.bus\(1BASE_KV\)\*1e3|Sbase=mpc\.baseMVA\*1e6"
)
_BASES = ("Vbase", "Sbase")
_FROM_OHM = "mpc.branch(:[BR_RBR_X])=mpc.branch(:[BR_RBR_X])/(Vbase^2/Sbase)"
_FROM_KW = "mpc.bus(:[PDQD])=mpc.bus(:[PDQD])/1e3"
_Q_FROM_MVA = "mpc.bus(:QD)=mpc.bus(:PD)*sin(acos(pf))"
_P_FROM_MVA = "mpc.bus(:PD)=mpc.bus(:PD)*pf"
_OPENS_BLOCK = re.compile(r"(if|for|while|switch|try)\b")


def read_m(text: str) -> Mpc:
    """The fields of a case file."""
    if text.lstrip().startswith("<"):
        raise InputError("it is a web page, not a case. Download the raw file.")
    case: Mpc = {}
    scalars: dict[str, float] = {}
    statements = _statements(text)
    for statement in statements:
        compact = re.sub(r"[\s,]", "", statement[:2000])
        assignment = _ASSIGNMENT.fullmatch(statement)
        if compact == _FROM_OHM and {"bus", "branch", "baseMVA"} <= case.keys():
            base_ohm = case["bus"][0, BASE_KV] ** 2 / case["baseMVA"].item()
            case["branch"][:, [BR_R, BR_X]] /= base_ohm
        elif compact == _FROM_KW and "bus" in case:
            case["bus"][:, [PD, QD]] /= 1e3
        elif compact == _Q_FROM_MVA and "bus" in case and 0 < scalars.get("pf", 0) <= 1:
            case["bus"][:, QD] = case["bus"][:, PD] * np.sin(np.arccos(scalars["pf"]))
        elif compact == _P_FROM_MVA and "bus" in case and "pf" in scalars:
            case["bus"][:, PD] *= scalars["pf"]
        elif statement.startswith("if ") and scalars.get(statement[3:].strip()) == 0:
            _skip_block(statements)
        elif _PREAMBLE.fullmatch(compact):
            continue
        elif assignment and _LITERAL.fullmatch(assignment[3]) and assignment[1] not in _BASES:
            field, subfield, value = assignment.groups()
            if statement.startswith(field):  # a variable, and no field of the case
                scalars[field] = _value(value) if _PRODUCT.fullmatch(value) else np.nan
            if field in _MATRICES and not subfield:
                case[field] = _matrix(field, value)
            elif field == "bus_name":
                case[field] = [name[1:-1].strip() for name in re.findall(_TEXT, value)]
            elif field in _KEPT_AS_TEXT and (content := value.strip("[]{}'\"; \t\n")):
                case[field] = content
        else:
            raise _needs_matlab(f"it has the statement {statement[:80]!r}")
    return case


def _skip_block(statements: Iterator[str]) -> None:
    """Up to the end of an "if" that is switched off. It must have no other branch or block."""
    for statement in statements:
        if statement in ("end", "endif"):
            return
        if statement.startswith("else") or _OPENS_BLOCK.match(statement):
            raise _needs_matlab(f"it has the statement {statement[:80]!r}")
    raise InputError('an "if" has no "end". It may be cut short: get the whole file.')


def read_mat(content: bytes) -> Mpc:
    """The fields of the one case in a MATLAB data file."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 (HDF5) file. Save it with save(..., '-v7').")
    _check_unpacked_size(content)
    variables = scipy.io.loadmat(BytesIO(content), simplify_cells=True)
    cases = {
        name: value
        for name, value in {**variables, "": variables}.items()
        if isinstance(value, dict) and "bus" in value
    }
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"it holds several cases: {', '.join(cases)}. Name the one to load mpc.")
    return dict(cases.get("mpc", next(iter(cases.values()), {})))


def _statements(text: str) -> Iterator[str]:
    code = _COMMENT.sub(lambda found: found[1] or " ", "\n".join(_outside_block_comments(text)))
    start = depth = 0
    for mark in _MARK.finditer(code + "\n"):
        depth += (mark[0] in "[{(") - (mark[0] in "]})")
        if depth == 0 and mark[0] in ";\n":
            if statement := code[start : mark.start()].strip():
                yield statement
            start = mark.end()
    if depth:
        raise InputError(
            f"the brackets after {quoted(code[start:].strip().splitlines()[0])} do not close. "
            "It may be cut short: get the whole file."
        )


def _outside_block_comments(text: str) -> Iterator[str]:
    depth = 0
    for line in text.splitlines():
        depth += line.strip() == "%{"
        if not depth:
            yield line
        depth -= depth > 0 and line.strip() == "%}"


def _matrix(field: str, literal: str) -> Floats:
    lines = re.split(r"[;\n]", literal.removeprefix("[").removesuffix("]"))
    rows = [cells for line in lines if (cells := line.replace(",", " ").split())]
    for number, cells in enumerate(rows, start=1):
        if len(cells) != len(rows[0]):
            raise InputError(
                f"row {number} of {field} has {len(cells)} values and the first has "
                f"{len(rows[0])}. Give every row the same number."
            )
    try:
        return np.array(rows, dtype=np.float64, ndmin=2)
    except ValueError:
        return np.array([_row(field, number, cells) for number, cells in enumerate(rows, start=1)])


def _row(field: str, number: int, cells: list[str]) -> list[float]:
    values = []
    for column, cell in enumerate(cells, start=1):
        try:
            values.append(_value(cell) if _PRODUCT.fullmatch(cell) else float(cell))
        except (ValueError, ZeroDivisionError):
            raise InputError(
                f"row {number} of {field} has {quoted(cell)} in column {column}. Write a number."
            ) from None
    return values


def _value(product: str) -> float:
    value = -1.0 if product.startswith("-") else 1.0
    for operator, square, plain in _FACTOR.findall(product):
        factor = float(square) ** 0.5 if square else float(plain)
        value = value / factor if operator == "/" else value * factor
    return value


def _needs_matlab(cause: str) -> InputError:
    return InputError(
        f"{cause}, and MATLAB code is not run here. In MATPOWER, write plain tables with "
        "savecase('plain.m', loadcase(...)) and load those."
    )


def _check_unpacked_size(content: bytes) -> None:
    """A .mat file is a 128-byte header and a row of elements, of which type 15 is compressed."""
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    at, bytes_left = 128, LARGEST_UNPACKED_MB * 10**6
    while at + tag.size <= len(content):
        kind, length = tag.unpack_from(content, at)
        at += tag.size + length
        unpacker = zlib.decompressobj()
        for start in range(at - length, min(at, len(content)), 2**14) if kind == 15 else ():
            bytes_left -= len(unpacker.decompress(content[start : min(start + 2**14, at)]))
            if bytes_left < 0:
                raise InputError(
                    f"it has more than {LARGEST_UNPACKED_MB} MB when unpacked, the limit for a "
                    "case. Save the case alone, without other variables."
                )
