"""One table, saved in the ways that people save it, gives the same rows."""

import csv
import io
import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epicohort.core_models import InvalidInput
from epicohort.core_models.datasets.files import grid
from tests.core_models.datasets.files import cells, read, refusal, workbook

HEADINGS = ["Country", "Sex", "Age group", "Year", "HIV prevalence (%)", "Lower", "Upper", "N"]
RECORDS = [
    ["Côte d'Ivoire", "Female", "15-19", 2012, 1.25, 0.8, 1.9, 1520],
    ["Côte d'Ivoire", "Male", "20-24", 2012, 3.625, 2.5, 4.75, 12040],
    ["Kenya", "Male", "80+", 2018, 6, 5, 7.5, 980],
]
NAMES = "area_code indicator sex age_group time value lower upper sample_size"
EXPECTED = [
    ("CIV", "hiv_prevalence", "female", "15-19", 2012, 0.0125, 0.008, 0.019, 1520),
    ("CIV", "hiv_prevalence", "male", "20-24", 2012, 0.03625, 0.025, 0.0475, 12040),
    ("KEN", "hiv_prevalence", "male", "80+", 2018, 0.06, 0.05, 0.075, 980),
]
OBJECTS = [dict(zip(HEADINGS, record, strict=True)) for record in RECORDS]


def delimited(rows=(HEADINGS, *RECORDS), delimiter=",", **style):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **style).writerows(rows)
    return text.getvalue()


@given(
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    case=st.sampled_from([str, str.upper, str.lower]),
    decimal=st.sampled_from(".,"),
    dash=st.sampled_from(["-", "–", " to "]),
    padding=st.sampled_from(["", " ", "\xa0"]),
    titles=st.sampled_from(
        [[], [["Survey results"], []], [["Exported", "2021-07-21"], ["Version", 2.1], [""] * 8]]
    ),
    footer=st.sampled_from(
        [[], [[], ["Source: surveys, 2012; 2018"]], [["Total", "", "", 6042, 10]]]
    ),
    order=st.permutations(range(4)),
)
def test_any_ordinary_saving(
    delimiter, encoding, ending, quoting, case, decimal, dash, padding, titles, footer, order
):
    rows = [
        [
            padding + case(str(cell).replace(".", decimal).replace("-", dash)) + padding
            for cell in (*(row[i] for i in order), *row[4:])
        ]
        for row in (HEADINGS, *RECORDS)
    ]
    footer = [[row[0], "", "", "", *row[4:]] if len(row) > 1 else row for row in footer]
    text = delimited(
        [*titles, *rows[:2], [], *rows[2:], *footer],
        delimiter,
        lineterminator=ending,
        quoting=quoting,
    )
    assert cells(text.encode(encoding), NAMES) == EXPECTED


@pytest.mark.parametrize(
    "document",
    [
        OBJECTS,
        [HEADINGS, *RECORDS],
        {"columns": HEADINGS, "rows": RECORDS},
        {"columns": HEADINGS, "rows": OBJECTS},
        {"columns": HEADINGS, "index": [0, 1, 2], "data": RECORDS},
        {"source": "surveys", "result": {"data": OBJECTS}},
        [{"page": 1}, [o | {"Country": {"id": "x", "value": o["Country"]}} for o in OBJECTS]],
        {name: [o[name] for o in OBJECTS] for name in HEADINGS},
        {name: dict(enumerate(o[name] for o in OBJECTS)) for name in HEADINGS},
    ],
)
def test_json_shapes(document):
    assert cells(json.dumps(document), NAMES) == EXPECTED


def test_json_lines_and_excels_separator_line():
    assert cells("\n".join(map(json.dumps, OBJECTS)), NAMES) == EXPECTED
    assert cells("sep=;\n" + delimited(delimiter=";"), NAMES) == EXPECTED


def test_the_products_own_rows_can_be_read_again():
    rows = read(delimited()).rows.to_pylist()
    assert read(json.dumps(rows)).rows.to_pylist() == rows


def test_a_workbook_is_read_from_its_one_sheet_with_a_table():
    data = workbook(
        Notes=[["About"], ["Made in", 2020]], Data=[["A title"], [], HEADINGS, *RECORDS]
    )
    assert cells(data, NAMES) == EXPECTED
    assert (read(data).reading.sheet, read(data).reading.header_row) == ("Data", 3)


def test_several_sheets_with_tables_need_a_choice():
    data = workbook(Low=[HEADINGS, RECORDS[0]], High=[HEADINGS, RECORDS[2]])
    assert refusal(data).field == "sheet"
    assert cells(data, NAMES, sheet="high") == EXPECTED[2:]


def test_a_cell_shown_as_a_percentage_is_not_divided_again():
    def show_percent(book):
        book["Data"]["B2"].number_format = "0.0%"

    rows = [["Year", "HIV prevalence (%)"], [2000, 0.187], [2001, 19.5]]
    assert cells(workbook(show_percent, Data=rows)) == [(2000, 0.187), (2001, 0.195)]


def test_the_account_says_how_the_file_was_read():
    text = "Deaths in Côte d'Ivoire\n\nyear;deaths;note\n"
    text += "2000;1.200,0;x\n2001;<100;\n2002;...;\n2003;;y\n"
    reading = read(text.encode("cp1252")).reading
    assert (reading.encoding, reading.delimiter, reading.decimal) == (
        "cp1252",
        "semicolon",
        "comma",
    )
    assert (reading.header_row, reading.titles) == (3, ["Deaths in Côte d'Ivoire"])
    assert [column.role for column in reading.columns] == ["time", "value", "ignored"]
    assert [(s.reason, s.count, s.examples[0].line) for s in reading.skipped] == [
        ("censored", 1, 5),
        ("missing", 1, 6),
        ("empty", 1, 7),
    ]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Россия", "cp1251"), ("Côte", "mac_roman"), ("腊个癌班", "gbk")]
)
def test_another_code_page_must_be_named(name, encoding):
    data = f"area,year,cases\n{name},2000,5\n".encode(encoding)
    assert refusal(data).field == "encoding"
    assert cells(data, "area", encoding=encoding) == [(name,)]


def archive(**parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
        for name, content in parts.items():
            zipped.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"year,cases\n", "no row of headings with rows of numbers"),
        (b"2000,0.1\n2001,0.2\n", "no row of headings"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "NUL"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"--x\r\nContent-Disposition: form-data; name=f\r\n\r\n", "--data-binary"),
        (archive(a="year,cases"), "zip archive"),
        (workbook(Data=[HEADINGS])[:-40], "not a readable xlsx"),
        (b'[{"year": 2000,}]', "not valid JSON at line 1"),
        (b'// exported\n[{"year": 2000}]', "not valid JSON"),
        (b'[{"year": 2000, "year": 2001}]', "repeats a key"),
        (b"[" * 100_000, "nests"),
        (b'year,cases,note\n2000,1,"a\n2001,2,b\n2002,3,c\n', "line 2 opens a quotation mark"),
        (b"year,prevalence\n2000,0,5\n2001,0,6\n", "line 2 has 3 cells under 2 headings"),
        (b"year cases deaths\n2000 1 2\n2001 3\n", "line 3 lacks a cell"),
        (
            "area,year,cases\nBénin,2000,1\nGuinée,2000,2\nCôte,2000,3\n".encode() + b"\xff",
            "line 5",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_with_its_cause(content, cause):
    assert cause in refusal(content).message


def test_limits_on_size():
    assert "larger than 32 MiB" in refusal(b"1" * (grid.MAX_BYTES + 1)).message
    bomb = archive(**{"[Content_Types].xml": bytes(grid.MAX_UNPACKED_BYTES + 1)})
    assert "unpacks to more than" in refusal(bomb).message
    assert "2,000 columns" in refusal("year," + "a," * 2001 + "\n2000,1\n").message
    assert (
        "3,000,000 cells" in refusal("year,cases\n2000,1\n" + ("," * 100_000 + "\n") * 31).message
    )


def test_a_workbook_that_defines_xml_entities_is_refused():
    with zipfile.ZipFile(io.BytesIO(workbook(Data=[HEADINGS, *RECORDS]))) as zipped:
        parts = {name: zipped.read(name) for name in zipped.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = b'<!DOCTYPE x [<!ENTITY a "aaaa">]>' + parts[sheet]
    assert "not a readable xlsx" in refusal(archive(**parts)).message


PIECES = [
    *HEADINGS,
    "2000",
    "1980-1985",
    "15-19",
    "5",
    "0,5",
    "1.234",
    "<5",
    "9%",
    "-1",
    "",
    "f",
    "Total",
    "Kenya",
    '"',
    "1e999",
    "female_age",
    "male_age",
    "unit",
    "indicator",
]


@given(
    st.lists(st.lists(st.sampled_from(PIECES), min_size=1, max_size=5), max_size=5),
    st.binary(max_size=3),
)
def test_any_jumble_is_read_or_refused(rows, tail):
    content = "\n".join(";".join(row) for row in rows).encode() + tail
    try:
        outcome = len(read(content, indicator="x", unit="count").rows)
    except InvalidInput as error:
        outcome = len(str(error))
    assert outcome > 0
