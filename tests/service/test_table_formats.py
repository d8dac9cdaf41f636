import csv
import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epicohort.core_models.results import Notice, Result
from epicohort.services.jobs import outputs
from epicohort.services.table_formats import stream_table


def streamed(table, form, *window):
    file = io.BytesIO()
    pq.write_table(table, file, row_group_size=7)
    file.seek(0)
    return b"".join(stream_table(file, form, *window))


def read_csv(content):
    return list(csv.reader(io.StringIO(content.decode(), newline="")))


@given(st.integers(0, 25), st.integers(0, 30), st.none() | st.integers(1, 30))
def test_a_window_of_rows_is_the_same_in_every_format(size, offset, limit):
    table = pa.table({"x": np.arange(size) / 3})
    expected = table.slice(offset, limit)["x"].to_pylist()
    as_json = json.loads(streamed(table, "json", offset, limit))
    assert as_json == {"columns": ["x"], "rows": [{"x": x} for x in expected]}
    assert [float(x) for [x] in read_csv(streamed(table, "csv", offset, limit))[1:]] == expected
    as_parquet = pq.read_table(io.BytesIO(streamed(table, "parquet", offset, limit)))
    assert as_parquet["x"].to_pylist() == expected


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", '=a,"b"\n']
)
@pytest.mark.parametrize("encoded", [False, True])
def test_text_that_looks_like_a_formula_stays_text_in_csv(text, encoded):
    column = pa.array([text, "15-49"])
    table = pa.table({text: column.dictionary_encode() if encoded else column, "n": [-1.5, None]})
    rows = read_csv(streamed(table, "csv"))
    assert rows == [["'" + text, "n"], ["'" + text, "-1.5"], ["15-49", ""]]
    assert json.loads(streamed(table, "json"))["rows"][0][text] == text


def test_a_chunk_output_survives_storage_exactly():
    tables = {
        "mixed": pa.table({"a": [0.1, None], "b": pa.array(["x\n", "y"]).dictionary_encode()}),
        "empty": pa.table({"c": pa.array([], pa.int8())}),
    }
    output = Result({"x": 1 / 3, "text": "a\nb"}, tables, [Notice("code", "é")], {"step": 0.25})
    assert outputs.decode(outputs.encode(output)) == output
