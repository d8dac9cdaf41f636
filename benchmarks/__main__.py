"""`python -m benchmarks [NAME ...]` runs benchmarks, all by default, and prints a table."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Measurement


def row(measurement: Measurement) -> str:
    target = ""
    if measurement.at_least is not None:
        target = f"at least {measurement.at_least:g}"
    elif measurement.at_most is not None:
        target = f"at most {measurement.at_most:g}"
    if not measurement.met:
        target += " (**missed**)"
    number = f"{measurement.value:,.0f}" if measurement.value >= 100 else f"{measurement.value:.3g}"
    value = number + ("" if measurement.unit.startswith("×") else " ") + measurement.unit
    return (
        f"| {measurement.work} | {measurement.peer} | {value} | {target} | {measurement.detail} |"
    )


def main(names: list[str]) -> int:
    if len(names) == 1:
        for measurement in import_module(f"benchmarks.{names[0]}").measure():
            print(row(measurement), flush=True)
        return 0
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    names = names or [path.stem for path in modules if "\ndef measure(" in path.read_text("utf-8")]
    print("| Work | Against | Measured | Target | Detail |\n|---|---|---|---|---|", flush=True)
    # A process each, so that one benchmark's memory and caches do not colour the next.
    return max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in names)


sys.exit(main(sys.argv[1:]))
