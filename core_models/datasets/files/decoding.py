"""From bytes to text."""

import codecs
import re

from epicohort.core_models.datasets.text import listed
from epicohort.core_models.errors import InvalidInput, printable

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF, not a table",
    b"PAR1": "a Parquet file; save it as CSV",
}
_NOT_CHARACTER_SETS = ("idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined")
# What another script or code page looks like when it is read as Western European.
_GARBLED = re.compile(
    r"[À-ÿ]{3}|[^ -~]{4}|[a-z][À-ÖØ-ÞŽŠŒŸ][a-z]|\d[À-ÖØ-öø-ÿ]\d"
    r"|[^\W\d][ƒ„…†‡‰™¡-¬¯-³µ-¿\u02c6\u02dc\u2039\u203a][^\W\d]"
)


def decode(data: bytes, encoding: str | None) -> tuple[str, str, tuple[str, ...]]:
    """The text, its encoding, and notes. A byte-order mark outranks `encoding`."""
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InvalidInput("file", f"is {what}")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if name := marked or encoding or _unmarked_utf16(data):
        return _checked(_decode_as(data, name)), name, ()
    try:
        return _checked(data.decode("utf-8")), "utf-8", ()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    text = _checked(data.decode("cp1252", errors="replace"))
    lenient = data.decode("utf-8", errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        raise InvalidInput(
            "file", f"is UTF-8 but for a damaged character on line {line}; retype it"
        )
    odd = [word for word in re.findall(r'[^\t\r\n ,;"]+', text) if not word.isascii()]
    if garbled := [word for word in odd if "\ufffd" in word or _GARBLED.search(word)]:
        raise InvalidInput(
            "encoding",
            f"the file is not UTF-8, and as Western European text it has {listed(garbled, 2)}; "
            "give its encoding, such as encoding=cp1251, cp1250, cp850 or mac_roman",
        )
    note = (
        f"The file is not UTF-8, and was read as Western European (cp1252), which gives "
        f"{listed(odd, 3)}. If that is wrong, give encoding."
    )
    return text, "cp1252", (note,)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decode_as(data: bytes, name: str) -> str:
    try:
        if codecs.lookup(name).name in _NOT_CHARACTER_SETS:
            raise LookupError(name)
        return data.decode(name)
    except LookupError:
        raise InvalidInput("encoding", f"unknown encoding '{printable(name)}'") from None
    except UnicodeError as error:
        place = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise InvalidInput("encoding", f"the file is not valid {printable(name)}{place}") from None


def _checked(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InvalidInput("file", f"is neither text nor xlsx: line {line} has a NUL character")
    start = text[:400].lstrip().lower()
    if start.startswith(("<!doctype", "<html", "<?xml")):
        raise InvalidInput("file", "is a web page or XML, not a table; download the CSV itself")
    if start.startswith("--") and "content-disposition: form-data" in start:
        raise InvalidInput(
            "file", "is a form upload; send the file itself as the body (curl --data-binary @file)"
        )
    return text
