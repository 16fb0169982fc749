"""What one generation asks of a GPU, and what would make its answers unsure, from compiled text.

A loop of a known length counts its body that many times. Any other counts its body once, and the
host must read its test before and after that. The host also reads the test of a conditional,
whose dearest branch is counted.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxmoea.measuring.hlo import Computation, Instruction, Module

FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}
FREE |= {"opt-barrier", "add-dependency", "async-done", "copy-done"}
BRANCHES = "true_computation", "false_computation", "branch_computations"
ANY_ORDER = {"maximum", "minimum", "and", "or", "xor"}
PASS_ON = {"broadcast", "bitcast", "reshape", "convert", "copy", "transpose"}


class Count(NamedTuple):
    kernels: int
    host_syncs: int
    listing: list[str]  # a line for each kernel, loop and conditional


def generation(module: Module) -> Count:
    """One turn of the outermost loop of `advance`, which is its dearest, with one test."""

    def turn(loop: Instruction) -> Count:
        body, test = (count(module, name) for name in loop.called("body", "condition"))
        return body if _trips(loop) else _total([test, Count(0, 1, []), body])

    entry = module.computations[module.entry].values()
    return max(turn(each) for each in entry if each.opcode == "while")


def count(module: Module, computation: str) -> Count:
    instructions = module.computations[computation].values()
    return _total(_count(module, each) for each in instructions if each.opcode not in FREE)


def _count(module: Module, instruction: Instruction) -> Count:
    def called(*roles: str) -> list[Count]:
        return [count(module, name) for name in instruction.called(*roles)]

    def headed(what: str, kernels: int, syncs: int, within: Count) -> Count:
        title = f"{what} {module.source(instruction)}: {kernels} kernels, {syncs} round trips"
        return Count(kernels, syncs, [title, *(f"  {line}" for line in within.listing)])

    match instruction.opcode:
        case "while":
            body, test = called("body", "condition")
            if trips := _trips(instruction):
                kernels, syncs = trips * body.kernels, trips * body.host_syncs
                return headed(f"LOOP of {trips}", kernels, syncs, body)
            both = _total([test, body])
            return headed("WHILE", both.kernels, both.host_syncs + 2, both)
        case "conditional":
            dearest = max(branches := called(*BRANCHES))
            syncs = 1 + max(each.host_syncs for each in branches)
            return headed("IF", dearest.kernels, syncs, dearest)
        case "call" | "async-start":
            return _total(called("to_apply", "calls"))
    target = instruction.attribute(r'custom_call_target="(.*?)"') or ""
    shape = re.sub(r"\{.*?\}|/\*.*?\*/", "", instruction.shape)
    line = f"{target or instruction.name} {shape} {module.source(instruction)}"
    return Count(1, int("callback" in target), [line])


def _trips(loop: Instruction) -> int:
    """0 if they are not known."""
    return int(loop.attribute(r'"known_trip_count":\{"n":"(\d+)"') or 0)


def _total(counts: Iterable[Count]) -> Count:
    each = list(counts)
    lines = [line for one in each for line in one.listing]
    return Count(sum(one.kernels for one in each), sum(one.host_syncs for one in each), lines)


def tf32_products(module: Module) -> list[str]:
    """Where float32 is multiplied at less than the highest precision."""

    def is_rough(computation: Computation, product: Instruction) -> bool:
        is_library = product.attribute(r'custom_call_target="__(cublas|cudnn)')
        if not (is_library or product.opcode in ("dot", "ragged-dot", "convolution")):
            return False
        if not any(computation[each].shape.startswith(("f32", "c64")) for each in product.operands):
            return False
        precision = (product.attribute(r'operand_precision"?[=:][{\[](.*?)[}\]]') or "").lower()
        return precision.count("highest") < 2 or bool(product.attribute(r"(?i)(dot_tf32)"))

    return [
        _place(module, each) for within, each in module.instructions() if is_rough(within, each)
    ]


def unordered_scatters(module: Module) -> list[str]:
    """Where the result could depend on which of two writes to one place comes first."""

    def is_unordered(computation: Computation, scatter: Instruction) -> bool:
        if scatter.opcode != "scatter" or "unique_indices=true" in scatter.attributes:
            return False
        (combiner,) = scatter.called("to_apply")
        (root,) = (each for each in module.computations[combiner].values() if each.is_root)
        is_exact = root.shape.startswith(("s", "u", "pred"))
        if root.opcode in ANY_ORDER or (is_exact and root.opcode in ("add", "multiply")):
            return False
        return not _is_uniform(computation, scatter.operands[-1])

    found = module.instructions()
    return [_place(module, each) for within, each in found if is_unordered(within, each)]


def _is_uniform(computation: Computation, name: str) -> bool:
    """Whether an array is one number many times over."""
    array = computation[name]
    if re.match(r"\w+\[(1,?)*\]", array.shape):
        return True
    return array.opcode in PASS_ON and _is_uniform(computation, array.operands[0])


def _place(module: Module, instruction: Instruction) -> str:
    return module.source(instruction) or instruction.name
