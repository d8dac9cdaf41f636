"""Example requests, a JSON file each, named `<model>/<what it shows>`. They ship in the wheel."""

import json
from pathlib import Path
from typing import Any


def load_examples() -> dict[str, dict[str, Any]]:
    return {
        f"{path.parent.name}/{path.stem}": json.loads(path.read_text("utf-8"))
        for path in sorted(Path(__file__).parent.glob("*/*.json"))
        if path.parent.name not in ("models", "schedules")
    }
