"""Kind `probe`: chunks that cost nothing to compute, take a set time, and misbehave on request."""

import ctypes
import os
import signal
import time
from pathlib import Path
from typing import Literal

from pydantic import Field

from epicohort.core_models import progress
from epicohort.core_models.analysis import Analysis
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.requests import Request
from epicohort.core_models.results import Notice, Result, table


class ProbeRequest(Request):
    kind: Literal["probe"]
    stages: list[int] = Field([1])
    """The number of chunks in each."""
    seconds: float = 0
    label: str = "label"
    fault: Literal["crash", "raise", "fail", "hold_gil", "eat_memory"] | None = None
    fault_in: Literal["compute", "plan", "assemble"] = "compute"
    trace: str | None = None
    """A file to which each attempt at a chunk adds its process id."""
    gate: str | None = None
    """Chunks from `gate_from` on do not end until this file exists."""
    gate_from: int = 0


def misbehave(request, place):
    if request.fault_in != place:
        return
    if request.fault == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    elif request.fault == "raise":
        raise KeyError("private detail")
    elif request.fault == "fail":
        raise ComputationFailed("It did not converge; try a smaller step.")
    elif request.fault == "hold_gil":
        ctypes.PyDLL(None).sleep(600)
    elif request.fault == "eat_memory":
        held = b"x" * (700 * 2**20)
        time.sleep(len(held))


class Probe(Analysis):
    request_class = ProbeRequest

    def supports(self, model):
        return True

    def stage_weights(self, job):
        return [1.0] * len(job.request.stages)

    def plan(self, job, done):
        if done:
            misbehave(job.request, "plan")
        carried = sum(output.summary["value"] for stage in done for output in stage)
        return [{"index": i, "carried": carried} for i in range(job.request.stages[len(done)])]

    def compute(self, job, chunk):
        request, began = job.request, time.monotonic()
        if request.trace:
            with Path(request.trace).open("a") as trace:
                trace.write(f"{os.getpid()}\n")
        misbehave(request, "compute")
        while (spent := time.monotonic() - began) < request.seconds:
            progress.report(spent / request.seconds)
            time.sleep(0.01)
        while (
            request.gate and chunk["index"] >= request.gate_from and not Path(request.gate).exists()
        ):
            progress.report(0.5)
            time.sleep(0.02)
        return Result({"value": chunk["carried"] + chunk["index"] + 1})

    def assemble(self, job, done):
        misbehave(job.request, "assemble")
        values = [output.summary["value"] for stage in done for output in stage]
        label = job.request.label
        rows = table({"value": values, label: [label] * len(values)})
        return Result({"total": sum(values)}, {"values": rows}, [Notice("probe", "A probe.")])


ANALYSIS = Probe()
