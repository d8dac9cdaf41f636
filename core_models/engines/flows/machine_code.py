"""Turns nodes of a graph into a native function `f(state, inputs, out)`, in milliseconds.

The code is written from the graph's operations, indices and bit patterns: no text of a user's
reaches the compiler.
"""

import struct
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

from epicohort.core_models.engines.flows.graph import Graph

# Optimising takes more than linear time, so longer functions are translated as they stand.
_OPTIMISED_LINES = 1500
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "quotient": "fdiv"}
_UNARY = {"exp": "exp", "log": "log", "sin": "sin"}
_BINARY = {"power": "pow", "min": "minimum", "max": "maximum"}
_HEADER = [
    *(f"declare double @llvm.{name}.f64(double)" for name in _UNARY.values()),
    *(f"declare double @llvm.{name}.f64(double, double)" for name in _BINARY.values()),
    "define void @evaluate(ptr %state, ptr %input, ptr %out) nounwind {",
]


class NativeFunction:
    """Owns its code, which is freed with it: `address` is valid only while it is alive."""

    def __init__(self, body: list[str], size: int) -> None:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        # The shared context would keep every constant of every model for good.
        context = llvm.create_context()
        module = llvm.parse_assembly("\n".join([*_HEADER, *body, "}"]), context)
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            opt=1 if len(body) <= _OPTIMISED_LINES else 0, jit=True
        )
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        self.address: int = engine.get_function_address("evaluate")
        self.size = size
        """How many values it writes."""
        weakref.finalize(self, _release, engine, context).atexit = False


def _release(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


def compile_all(graph: Graph, outputs: Sequence[int], stored: Mapping[int, int]) -> NativeFunction:
    """`out[i]` becomes node `outputs[i]`. Nodes in `stored` are read from that slot of `inputs`."""
    return NativeFunction(_block(graph, outputs, stored, "v"), len(outputs))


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


def _block(graph: Graph, outputs: Sequence[int], stored: Mapping[int, int], tag: str) -> list[str]:
    lines: list[str] = []
    values: dict[int, str] = {}
    positions: dict[int, list[int]] = {}
    for position, node in enumerate(outputs):
        positions.setdefault(node, []).append(position)
    for node in graph.needed(outputs, stored):
        operation, *operands = ("input", stored[node]) if node in stored else graph.nodes[node]
        name = values[node] = f"%{tag}{node}"
        if operation == "number":
            values[node] = "0x" + struct.pack(">d", operands[0]).hex()
        elif operation in ("state", "input"):
            lines.append(f"{name}p = getelementptr double, ptr %{operation}, i64 {operands[0]}")
            lines.append(f"{name} = load double, ptr {name}p")
        else:
            lines += _instructions(name, operation, *(values[operand] for operand in operands))
        for position in positions.get(node, ()):
            lines.append(f"%{tag}o{position} = getelementptr double, ptr %out, i64 {position}")
            lines.append(f"store double {values[node]}, ptr %{tag}o{position}")
    return [*lines, "ret void"]


def _instructions(name: str, operation: str, left: str, right: str = "") -> list[str]:
    if operation in _ARITHMETIC:
        return [f"{name} = {_ARITHMETIC[operation]} double {left}, {right}"]
    if operation in _UNARY:
        return [f"{name} = call double @llvm.{_UNARY[operation]}.f64(double {left})"]
    if operation in _BINARY:
        function = f"@llvm.{_BINARY[operation]}.f64"
        return [f"{name} = call double {function}(double {left}, double {right})"]
    if operation == "below":
        return [
            f"{name}c = fcmp olt double {left}, {right}",
            f"{name} = select i1 {name}c, double 1.0, double 0.0",
        ]
    return [
        f"{name}q = fdiv double {left}, {right}",
        f"{name}c = fcmp oeq double {left}, 0.0",
        f"{name} = select i1 {name}c, double 0.0, double {name}q",
    ]
