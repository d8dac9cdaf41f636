"""How precompiled kernels call a model's native functions, and set its inputs at a time.

Kernels in other files inline these: after an edit here, delete numba's cache of this folder.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epicohort.core_models.arrays import Floats, compiled

# The columns of `changes`, which has a row an intervention in order of their start.
SLOT, START, END, RAMP, MULTIPLY, SET = range(6)


def _call(typing_context: Any, address: Any, state: Any, inputs: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)

    if all(array.layout == "C" and array.dtype == types.float64 for array in (state, inputs, out)):
        return types.void(types.int64, state, inputs, out), generate
    return None


call = intrinsic(_call)


@compiled()
def strength(changes: Floats, row: int, anchor: float, time: float) -> float:
    """An intervention's strength at `time`, on the stretch between breakpoints that holds `anchor`.

    The anchor lets a solver reach the end of a stretch without meeting the jump there.
    """
    if not changes[row, START] <= anchor < changes[row, END]:
        return 0.0
    if anchor >= changes[row, START] + changes[row, RAMP]:
        return 1.0
    return min(1.0, (time - changes[row, START]) / changes[row, RAMP])


@compiled()
def changed(changes: Floats, row: int, value: float, share: float) -> float:
    return (1 - share) * value + share * (changes[row, MULTIPLY] * value + changes[row, SET])


@compiled()
def set_inputs(
    prepare: int, base: Floats, changes: Floats, anchor: float, time: float, inputs: Floats
) -> None:
    """Fill `inputs` with the time, the parameters in force and the constants that follow."""
    inputs[0] = time
    for index in range(base.size):
        inputs[1 + index] = base[index]
    for row in range(changes.shape[0]):
        slot = int(changes[row, SLOT])
        inputs[slot] = changed(changes, row, inputs[slot], strength(changes, row, anchor, time))
    call(prepare, inputs, inputs, inputs[1 + base.size :])


@compiled()
def evaluate(function: int, state: Floats, inputs: Floats, out: Floats) -> None:
    call(function, state, inputs, out)


@compiled()
def evaluate_rows(function: int, states: Floats, inputs: Floats, out: Floats) -> None:
    for row in range(out.shape[0]):
        call(function, states[row], inputs[row], out[row])


@compiled()
def evaluate_along(
    function: int,
    prepare: int,
    base: Floats,
    changes: Floats,
    inputs: Floats,
    times: Floats,
    states: Floats,
    out: Floats,
) -> None:
    """Evaluate at `states` (path, time, compartment) into `out` (path, time, value)."""
    for row in range(times.size):
        set_inputs(prepare, base, changes, times[row], times[row], inputs)
        for path in range(states.shape[0]):
            call(function, states[path, row], inputs, out[path, row])
