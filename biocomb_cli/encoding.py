"""Turning the bytes of a text file into UTF-8."""

import codecs
import re

GUESSED = "cp1252"  # of text that is in no form of Unicode
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def to_utf8(data: bytes, encoding: str | None = None) -> tuple[bytes, str]:
    """The text as UTF-8 without a byte-order mark, and the encoding that it was in.

    Raises UnicodeError if it is not in the given encoding, or is no text at all.
    """
    encoding = encoding or _detect(data)
    if encoding != "utf-8" or not data.isascii():
        data = data.decode(encoding).lstrip("\ufeff").encode()
    if b"\0" in data or len(_CONTROL.findall(data, 0, 4096)) > 3:
        raise UnicodeError("it holds binary data")
    return data, encoding


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for high_bytes, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    try:
        if not data.isascii():
            data.decode()
    except UnicodeError:
        return GUESSED
    return "utf-8"
