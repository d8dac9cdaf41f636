"""Small files to read, and short ways to look at the result."""

import io

import openpyxl
import pytest

from epicohort.core_models import InvalidInput
from epicohort.core_models.datasets import read_dataset


def read(content, **options):
    return read_dataset(content.encode() if isinstance(content, str) else content, **options)


def cells(content, names="time value", **options):
    """The named columns of each row, as tuples."""
    rows = read(content, **options).rows.to_pylist()
    return [tuple(row[name] for name in names.split()) for row in rows]


def refusal(content, **options):
    with pytest.raises(InvalidInput) as caught:
        read(content, **options)
    return caught.value.problems[0]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
