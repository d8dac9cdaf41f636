"""`make reproduce`: rewrites the generated tables in each model's page.

`python -m benchmarks.reproduce [--parameters] [MODEL ...]`. With `--parameters`, the published
figures are not recomputed.
"""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path

from epicohort.core_models import get_model, model_ids

PAGES = Path(__file__).parent.parent / "docs" / "models"
_LONGEST_DEFAULT = 40


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def _default(schema: dict) -> str:
    value = schema["default"]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:.7g}"
    if len(text := json.dumps(value)) <= _LONGEST_DEFAULT:
        return f"`{text}`"
    return f"`{value['form']}` curve" if "form" in value else "table"


def parameters_table(model_id: str) -> str:
    properties = get_model(model_id).parameter_class.model_json_schema()["properties"]
    rows = [
        (f"`{name}`", field["description"], _default(field), field["unit"], field["tag"])
        for name, field in properties.items()
    ]
    return markdown_table(("Name", "Meaning", "Default", "Unit", "Tag"), rows)


def published_table(model_id: str) -> str:
    rows = import_module(f"benchmarks.published.{model_id}").rows()
    return markdown_table(("Quantity", "Published", "Computed", "Verdict"), rows)


def fill(page: str, marker: str, content: str) -> str:
    """The page with `content` between `<!-- marker -->` and `<!-- /marker -->`."""
    opening, closing = f"<!-- {marker} -->", f"<!-- /{marker} -->"
    filled, count = re.subn(
        f"{opening}.*?{closing}", lambda _: f"{opening}\n{content}\n{closing}", page, flags=re.S
    )
    if count != 1:
        raise ValueError(f"expected one pair of '{marker}' markers, found {count}")
    return filled


def main(arguments: list[str]) -> None:
    for model_id in [name for name in arguments if name != "--parameters"] or model_ids():
        path = PAGES / f"{model_id}.md"
        page = fill(path.read_text("utf-8"), "parameters", parameters_table(model_id))
        if "--parameters" not in arguments:
            published = published_table(model_id)
            print(f"\n{model_id}\n\n{published}", flush=True)
            page = fill(page, "published", published)
        path.write_text(page, "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
