"""A program as the lines of an LP or MPS file, in the forms that all common readers share."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice

import numpy as np

from jaxmoea.io.results.programs.program import Program, Variable

# SCIP takes an MPS file for one of fixed columns until it meets a name as long as this one.
OBJECTIVE = "scaled_risk"
TERMS_IN_LINE = 3  # which keeps a line below 255 characters
MPS_SENSES = {"=": "E", ">=": "G", "<=": "L"}


def lp_lines(program: Program, comments: Iterable[str]) -> Iterator[str]:
    variables, names = program.variables, [each.name for each in program.variables]
    yield from (f"\\ {line}".rstrip() for line in comments)
    yield "Minimize"
    yield f" {OBJECTIVE}:"
    # Readers order the variables as they meet them, and may miss one that has only bounds.
    yield from _wrapped(_term(each.cost, each.name) for each in variables)
    if squares := [_term(2 * each.square, f"{each.name} ^2") for each in variables if each.square]:
        yield from _wrapped([f"+ [ {squares[0].removeprefix('+ ')}", *squares[1:], "] / 2"])
    yield "Subject To"
    for name, own, coefficients, sense, limit in program.constraints:
        terms = [*map(_term, coefficients.tolist(), (names[at] for at in own.tolist()))]
        first, *rest = terms or [_term(0, names[0])]
        yield from _wrapped([f"{name}: {first}", *rest, f"{sense} {_number(limit)}"], " ")
    yield "Bounds"
    for each in variables:
        if each.lower == -np.inf:
            yield f" {each.name} free"
        elif each.upper < np.inf and not each.is_binary:
            yield f" {_number(each.lower)} <= {each.name} <= {_number(each.upper)}"
    for heading, is_binary in ("Binaries", True), ("Generals", False):
        if whole := [v.name for v in variables if v.is_whole and v.is_binary == is_binary]:
            yield heading
            yield from _wrapped(whole)
    yield "End"


def mps_lines(program: Program, comments: Iterable[str]) -> Iterator[str]:
    """The free format, whose fields have any width."""
    variables, constraints = program.variables, program.constraints
    yield from (f"* {line}".rstrip() for line in comments)
    yield "NAME          jaxmoea"
    yield "ROWS"
    yield f" N  {OBJECTIVE}"
    yield from (f" {MPS_SENSES[each.sense]}  {each.name}" for each in constraints)
    yield "COLUMNS"
    yield from _columns(program)
    yield "RHS"
    yield from (f"    RHS  {c.name}  {_number(c.limit)}" for c in constraints if c.limit)
    yield "BOUNDS"
    for variable in variables:
        yield from _bounds(variable)
    if squares := [each for each in variables if each.square]:
        yield "QMATRIX"  # of which the objective takes half
        yield from (f"    {v.name}  {v.name}  {_number(2 * v.square)}" for v in squares)
    yield "ENDATA"


def _columns(program: Program) -> Iterator[str]:
    from scipy import sparse  # slow to import

    names, own, coefficients, *_ = zip(*program.constraints, strict=True)
    entries = np.concatenate(coefficients), np.concatenate(own), np.cumsum([0, *map(len, own)])
    matrix = sparse.csr_array(entries, (len(names), len(program.variables))).tocsc()
    in_order = sorted(enumerate(program.variables), key=lambda pair: pair[1].is_whole)
    for is_whole, run in groupby(in_order, lambda pair: pair[1].is_whole):
        yield from ["    MARKER  'MARKER'  'INTORG'"] * is_whole
        for at, variable in run:
            part = slice(*matrix.indptr[at : at + 2])
            if variable.cost or part.start == part.stop:
                yield f"    {variable.name}  {OBJECTIVE}  {_number(variable.cost)}"
            for row, value in zip(matrix.indices[part].tolist(), matrix.data[part], strict=True):
                yield f"    {variable.name}  {names[row]}  {_number(value)}"
        yield from ["    MARKER  'MARKER'  'INTEND'"] * is_whole


def _bounds(variable: Variable) -> Iterator[str]:
    name, lower, upper, *_ = variable
    if variable.is_binary:
        yield f" BV BOUND  {name}"
    elif lower == -np.inf:
        yield f" FR BOUND  {name}"
    elif lower == upper:
        yield f" FX BOUND  {name}  {_number(lower)}"
    elif upper < np.inf:
        yield f" LO BOUND  {name}  {_number(lower)}"
        yield f" UP BOUND  {name}  {_number(upper)}"


def _number(value: float) -> str:
    """The shortest text that is read back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _term(coefficient: float, name: str) -> str:
    return f"{'-' if coefficient < 0 else '+'} {_number(abs(coefficient))} {name}"


def _wrapped(terms: Iterable[str], indent: str = "   ") -> Iterator[str]:
    terms = iter(terms)
    while line := " ".join(islice(terms, TERMS_IN_LINE)):
        yield indent + line
        indent = "   "
