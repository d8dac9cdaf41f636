"""JSON: a list of objects or of rows, an object of columns, or one of those inside a wrapper."""

import json
import re
from collections.abc import Iterator
from typing import Any

from epicohort.core_models.datasets.files.grid import (
    MAX_COLUMNS,
    Cell,
    Row,
    clean,
    require_cells,
)
from epicohort.core_models.datasets.text import listed
from epicohort.core_models.errors import InvalidInput, printable

MAX_DEPTH = 6
_SHAPES = 'a list of objects, an object of columns, or {"columns": [...], "rows": [...]}'
_SPACE = re.compile(r"\s*")


def is_json(text: str) -> bool:
    return bool(re.match(r'(?:\s|//[^\n]*\n)*+(?:\{|\[\s*[\[{\]"\d])', text))


def json_rows(text: str) -> tuple[list[Row], tuple[str, ...]]:
    """The headings and the records, and as titles what a wrapper says beside them."""
    require_cells(text.count(",") // 2)
    titles: list[str] = []
    found = list(_tables(_documents(text), "", titles, 0))
    if not found:
        raise InvalidInput("file", f"holds no table; JSON must be {_SHAPES}")
    longer = [entry for entry in found if len(entry[1]) > 2] or found
    if len(longer) > 1:
        names = listed(name or "unnamed" for name, _ in longer)
        raise InvalidInput("file", f"holds several tables ({names}); upload each by itself")
    rows = [Row(line, list(map(_cell, row))) for line, row in enumerate(longer[0][1], 1)]
    return rows, tuple(titles[:50])


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise InvalidInput("file", f"has an object that repeats a key: {listed(found)}")
    return found


def _documents(text: str) -> Any:
    """One JSON document, or a list of those that follow one another, as in JSON Lines."""
    decoder = json.JSONDecoder(object_pairs_hook=_object, parse_int=float)
    documents, position = [], 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            document, position = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InvalidInput("file", f"is not valid JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise InvalidInput("file", f"nests more than {MAX_DEPTH} deep") from None
    return documents[0] if len(documents) == 1 else documents


def _flat(values: Any) -> bool:
    return isinstance(values, list) and not any(isinstance(v, list | dict) for v in values)


def _tables(data: Any, name: str, titles: list[str], depth: int) -> Iterator[tuple[str, list[Any]]]:
    if depth > MAX_DEPTH or not data:
        return
    if isinstance(data, list):
        items = [item for item in data if item is not None]
        if items and all(isinstance(item, dict) for item in items):
            yield name, _from_objects(items)
        elif items and all(map(_flat, items)):
            yield name, items
        else:
            for item in items:
                yield from _tables(item, name, titles, depth + 1)
    elif isinstance(data, dict):
        titles += [clean(f"{key}: {text}") for key, text in data.items() if isinstance(text, str)]
        if table := _from_columns(data):
            yield name, table
        else:
            for key, item in data.items():
                yield from _tables(item, key, titles, depth + 1)


def _from_columns(data: dict[str, Any]) -> list[Any] | None:
    rows = data.get("rows", data.get("data"))
    if _flat(data.get("columns")) and isinstance(rows, list):
        if not all(map(_flat, rows)):
            return None
        index = data.get("index")
        if _flat(index) and index and len(index) == len(rows):
            return [["", *data["columns"]], *([i, *r] for i, r in zip(index, rows, strict=True))]
        return [data["columns"], *rows]
    parts = {key: item for key, item in data.items() if isinstance(item, list | dict)}
    if len(parts) > 1 and all(map(_flat, parts.values())):
        if len({len(column) for column in parts.values()}) > 1:
            sizes = listed(f"{key}: {len(column)}" for key, column in parts.items())
            raise InvalidInput("file", f"has columns of different lengths: {sizes}")
        return [list(parts), *zip(*parts.values(), strict=True)]
    inner = [item for item in parts.values() if isinstance(item, dict)]
    if inner and len(inner) == len(data) and all(_flat(list(item.values())) for item in inner):
        # Either columns keyed by row, or rows keyed by their label.
        if all(key.isdigit() for item in inner for key in item):
            keys = list(dict.fromkeys(key for item in inner for key in item))
            require_cells(len(keys) * len(inner))
            return [["", *data], *([key, *(item.get(key) for item in inner)] for key in keys)]
        return _from_objects([{"": key} | item for key, item in data.items()])
    return None


def _from_objects(objects: list[dict[str, Any]]) -> list[Any]:
    records = [dict(_fields(item, "", 0)) for item in objects]
    headings = list(dict.fromkeys(key for record in records for key in record))
    if len(headings) > MAX_COLUMNS:
        raise InvalidInput("file", f"has more than {MAX_COLUMNS:,} different keys")
    require_cells(len(headings) * len(records))
    return [headings, *([record.get(key) for key in headings] for record in records)]


def _fields(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > MAX_DEPTH:
        raise InvalidInput("file", f"nests more than {MAX_DEPTH} deep")
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key} ", depth + 1)
        elif isinstance(value, list) and not _flat(value):
            raise InvalidInput(
                "file", f"has a table inside '{printable(key)}'; JSON must be {_SHAPES}"
            )
        else:
            # {"country": {"id": "ZA", "value": "South Africa"}} is a column "country".
            yield (prefix.strip() if prefix and key in ("value", "label") else prefix + key), value


def _cell(value: Any) -> Cell:
    return "" if value is None else value if isinstance(value, float) else clean(str(value))
