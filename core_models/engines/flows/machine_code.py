"""Turns nodes of a graph into a native function `f(state, inputs, out)`, in milliseconds.

The code is written from the graph's operations, indices and bit patterns: no text of a user's
reaches the compiler.
"""

import ctypes
import struct
import weakref
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows.graph import Graph

# Optimising takes more than linear time, so longer functions are translated as they stand.
_OPTIMISED_LINES = 2500
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "quotient": "fdiv"}
_UNARY = {"exp": "exp", "log": "log", "sin": "sin"}
_BINARY = {"power": "pow", "min": "minimum", "max": "maximum"}
_OPENING = "define void @evaluate(ptr %state, ptr %input, ptr %out) nounwind {"


class NativeFunction:
    """Owns its code, which is freed with it: `address` is valid only while it is alive."""

    def __init__(self, body: list[str], size: int, lanes: int = 1) -> None:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        # The shared context would keep every constant of every model for good.
        context = llvm.create_context()
        module = llvm.parse_assembly(
            "\n".join([*_declarations(lanes), _OPENING, *body, "}"]), context
        )
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            **_host(), opt=1 if len(body) <= _OPTIMISED_LINES else 0, jit=True
        )
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        self.address: int = engine.get_function_address("evaluate")
        self.size = size
        """How many values it writes."""
        weakref.finalize(self, _release, engine, context).atexit = False

    def __call__(self, state: Floats, inputs: Floats) -> Floats:
        """Slower than a call from a kernel, but loads none: for checks at submission."""
        out = np.empty(self.size)
        _SIGNATURE(self.address)(state.ctypes.data, inputs.ctypes.data, out.ctypes.data)
        return out


@cache
def _host() -> dict[str, str]:
    """This processor's vector instructions. They round as the plain ones do: nothing is fused."""
    import llvmlite.binding as llvm

    try:
        return {"cpu": llvm.get_host_cpu_name(), "features": llvm.get_host_cpu_features().flatten()}
    except RuntimeError:
        return {}


def _release(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


def compile_all(
    graph: Graph, outputs: Sequence[int], stored: Mapping[int, int], lanes: int = 1
) -> NativeFunction:
    """`out[i]` becomes node `outputs[i]`. Nodes in `stored` are read from that slot of `inputs`.

    With several `lanes`, `state` and `out` have a last axis of that length, and share `inputs`.
    """
    return NativeFunction(_block(graph, outputs, stored, "v", lanes), len(outputs), lanes)


def compile_one_of(
    graph: Graph, outputs: Sequence[int], stored: Mapping[int, int]
) -> NativeFunction:
    """`out[0]` holds a position in `outputs` on entry, and that node's value on return."""
    cases = " ".join(f"i32 {index}, label %case{index}" for index in range(len(outputs)))
    body = [
        "%asked = load double, ptr %out",
        "%index = fptosi double %asked to i32",
        f"switch i32 %index, label %case0 [{cases}]",
    ]
    for index, node in enumerate(outputs):
        body += [f"case{index}:", *_block(graph, [node], stored, f"c{index}v")]
    return NativeFunction(body, 1)


def _types(lanes: int) -> tuple[str, str, str]:
    """How numbers, truth values and the suffix of built-in functions are spelled."""
    if lanes == 1:
        return "double", "i1", "f64"
    return f"<{lanes} x double>", f"<{lanes} x i1>", f"v{lanes}f64"


def _declarations(lanes: int) -> list[str]:
    real, _, suffix = _types(lanes)
    return [f"declare {real} @llvm.{name}.{suffix}({real})" for name in _UNARY.values()] + [
        f"declare {real} @llvm.{name}.{suffix}({real}, {real})" for name in _BINARY.values()
    ]


def _constant(value: float, lanes: int) -> str:
    bits = "0x" + struct.pack(">d", value).hex()
    return bits if lanes == 1 else f"<{', '.join([f'double {bits}'] * lanes)}>"


def _block(
    graph: Graph, outputs: Sequence[int], stored: Mapping[int, int], tag: str, lanes: int = 1
) -> list[str]:
    real, lines = _types(lanes)[0], []
    values: dict[int, str] = {}
    positions: dict[int, list[int]] = {}
    for position, node in enumerate(outputs):
        positions.setdefault(node, []).append(position)
    for node in graph.needed(outputs, stored):
        operation, *operands = ("input", stored[node]) if node in stored else graph.nodes[node]
        name = values[node] = f"%{tag}{node}"
        if operation == "number":
            values[node] = _constant(operands[0], lanes)
        elif operation in ("state", "input"):
            lines += _load(name, operation, operands[0], lanes)
        else:
            lines += _instructions(name, operation, lanes, *(values[n] for n in operands))
        for position in positions.get(node, ()):
            lines.append(f"%{tag}o{position} = getelementptr {real}, ptr %out, i64 {position}")
            lines.append(f"store {real} {values[node]}, ptr %{tag}o{position}, align 8")
    return [*lines, "ret void"]


def _load(name: str, array: str, index: int, lanes: int) -> list[str]:
    real = _types(lanes)[0]
    if array == "state" or lanes == 1:
        return [
            f"{name}p = getelementptr {real}, ptr %{array}, i64 {index}",
            f"{name} = load {real}, ptr {name}p, align 8",
        ]
    return [
        *_load(f"{name}s", array, index, 1),
        f"{name}i = insertelement {real} poison, double {name}s, i32 0",
        f"{name} = shufflevector {real} {name}i, {real} poison, <{lanes} x i32> zeroinitializer",
    ]


def _instructions(name: str, operation: str, lanes: int, left: str, right: str = "") -> list[str]:
    real, truth, suffix = _types(lanes)
    if operation in _ARITHMETIC:
        return [f"{name} = {_ARITHMETIC[operation]} {real} {left}, {right}"]
    if operation in _UNARY:
        return [f"{name} = call {real} @llvm.{_UNARY[operation]}.{suffix}({real} {left})"]
    if operation in _BINARY:
        function = f"@llvm.{_BINARY[operation]}.{suffix}"
        return [f"{name} = call {real} {function}({real} {left}, {real} {right})"]
    zero = _constant(0.0, lanes)
    if operation == "below":
        return [
            f"{name}c = fcmp olt {real} {left}, {right}",
            f"{name} = select {truth} {name}c, {real} {_constant(1.0, lanes)}, {real} {zero}",
        ]
    return [
        f"{name}q = fdiv {real} {left}, {right}",
        f"{name}c = fcmp oeq {real} {left}, {zero}",
        f"{name} = select {truth} {name}c, {real} {zero}, {real} {name}q",
    ]
