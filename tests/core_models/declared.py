"""Users' models, for tests of the flow engine and of the kinds built on it."""

import json
from pathlib import Path

from epicohort import examples
from epicohort.core_models import compute


def example(name, **changes):
    path = Path(examples.__file__).parent / "models" / f"{name}.json"
    return json.loads(path.read_text("utf-8")) | changes


def declare(compartments, *flows, **fields):
    """Each flow is (from, to, rate) or (change, rate). A rate that ends in `!` is an infection."""
    written = []
    for *ends, rate in flows:
        names = ("from", "to") if len(ends) == 2 else ("change",)
        flow = {name: end for name, end in zip(names, ends, strict=True) if end}
        written.append(flow | {"rate": rate.rstrip("!"), "new_infection": rate.endswith("!")})
    return {"id": "mine", "compartments": compartments, "flows": written} | fields


def solve(model, kind, **fields):
    return compute(kind=kind, model=model, **fields)


def over_time(result, column="value", table="series"):
    """A frame of times by indicators, for all ages and both sexes."""
    frame = result.frame(table).query("sex == 'all' and age_group == 'all'")
    return frame.pivot(index="time", columns="indicator", values=column)


def codes(result):
    return {notice.code for notice in result.warnings}


IMMIGRATION = declare(
    {"X": 0},
    (None, "X", "arrival"),
    ("X", None, "death * X"),
    parameters={"arrival": 5, "death": 0.5},
)
