"""From bytes to text."""

import codecs
import re
from contextlib import suppress

from pvdecomp.exceptions import PlantFileError

from ._header import NoTableError
from ._sheet import Notes
from ._words import count_known_words

_EAST_ASIAN = ("gb18030", "cp949", "cp932", "euc_jp", "big5")
_PADDING = rb'(?:(?<=[A-Za-z])\0+|(?<!\0)\0{1,2})(?=[,;\t|"\r\n])'
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def to_utf8(content: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Return the text as UTF-8, with plain line feeds and no byte-order mark."""
    if encoding is not None or not content.isascii() or b"\0" in content[:4096]:
        given, encoding = encoding, encoding or _detect(content)
        if given is None and encoding != "utf-8":
            notes.add(f"Read the text as {encoding}.")
        try:
            # In a damaged block any byte may occur. Its rows are reported later.
            text = content.decode(encoding, "strict" if given else "replace")
        except (UnicodeError, LookupError) as error:
            message = f"The file is not {encoding} ({error}). Give its encoding, or leave that out."
            raise PlantFileError(message, options="encoding") from None
        content = text.replace("\ufeff", "").encode()
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content:  # a logger written in C may end or pad a cell with zeros
        content, count = re.subn(_PADDING, b"", content)
        if count:
            notes.add(f"Removed zero bytes from the end of {count:,} cell(s).")
    if b"\0" in content:
        if b"\0" in content.partition(b"\n")[0] or content.find(b"\0") < 20:
            raise NoTableError(
                "This is not a text file, workbook or Parquet file. Export it as CSV."
            )
        # A power cut leaves a block of zeros, and half a line on either side of it.
        content, count = re.subn(rb"(?m)^[^\n\0]*\0[^\n]*\n?", b"", content)
        notes.add(f"Left out {count:,} line(s) with zero bytes.", loss=True, kind="left_out")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _detect(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if abs(even - odd) > min(len(content), 4096) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeError):
        content.decode()
        return "utf-8"

    # The header is what has to be right, and a damaged block further down must not decide.
    sample = content[: 2**16].rpartition(b"\n")[0] or content
    first_reading = re.search(rb"\n[^\n]*\d:\d\d[^\n]*\n[^\n]*\d:\d\d[^\n]*\n", sample)
    if first_reading and not (header := sample[: first_reading.end()]).isascii():
        sample = header
        if _decodes(header, "utf-8"):
            return "utf-8"
    # Statistical detectors do badly on a table, whose only words are in its header. Western
    # accents stand alone within words, while Chinese and other scripts come in runs.
    outside_words = re.sub(rb"[a-zA-Z][\x80-\xff]{1,2}(?=[a-zA-Z])", b"", sample)
    if not re.search(rb"[\x80-\xff]{2}", outside_words):
        return "cp1252" if _decodes(content, "cp1252") else "latin-1"
    # The East Asian code pages read each other's bytes, but only one gives words of the field.
    scores = {
        one: count_known_words(sample.decode(one)) for one in _EAST_ASIAN if _decodes(sample, one)
    }
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    if _decodes(sample, "euc_kr") and re.fullmatch(
        r"[\0-\x7f℃°²]*([가-힣][\0-\x7f℃°²]*){4,}", sample.decode("euc_kr")
    ):
        return "cp949"
    if _decodes(sample, "gb2312"):
        return "gb18030"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    known = ["gb18030", "cp1252", "big5", "cp932", "cp949", "cp1251"]
    best = from_bytes(words, cp_isolation=known).best()
    return best.encoding if best else "latin-1"


def _decodes(content: bytes, encoding: str) -> bool:
    with suppress(UnicodeError):
        content.decode(encoding)
        return True
    return False
