"""From bytes to text. chardet guesses the encoding."""

import codecs
import re

from pvdecomp.exceptions import PlantFileError

from ._errors import NoTableError
from ._sheet import Notes

# A byte above 127, or a character between zeros, as UTF-16 and UTF-32 write ASCII.
_NOT_PLAIN_ASCII = re.compile(rb"[\x80-\xff]|\0[^\0]\0")
# A word of three bytes or more. A sign after a byte above 127 may be the second half of a Chinese
# or Japanese character, unless it closes a unit such as "[W/m²]", where DOS has 0xfd for "²".
_WORD = re.compile(rb"(?:[A-Za-z\x80-\xff]|(?<=[\x80-\xff])(?<!m[\xb2\xfd])[@-~]){3,}")
# The stretch that chardet is shown. It holds a header, and a damaged block below it has no say.
_SAMPLE_BYTES = 4096
_EXCLUDED_ENCODINGS = (
    "cp949",  # It takes a Western "°C" for a syllable. euc_kr reads all common Korean.
    "shift_jis_2004",  # Windows writes cp932, which has other symbols.
)
# Zeros with which a logger written in C ends or pads a cell.
_PADDING = rb'(?:(?<=[A-Za-z])\0+|(?<!\0)\0{1,2})(?=[,;\t|"\r\n])'
# A zero among this many first bytes shows a binary file, whose first line may end anywhere.
_SIGNATURE_BYTES = 20


def to_utf8(content: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Return a text file's bytes as UTF-8, with plain line feeds and no byte-order mark.

    Without an ``encoding``, one other than UTF-8 is guessed, and the notes name the guess.
    """
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            message = f"The file is not {encoding} ({error}). Give its encoding, or leave that out."
            raise PlantFileError(message, options="encoding") from None
    elif not _is_utf8(content):  # loading chardet takes longer than reading most files
        # In a damaged block any byte may occur. Its rows are reported later.
        content = content.decode(_guess_encoding(content, notes), "replace").encode()
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")
    content = _without_zero_bytes(content, notes)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _is_utf8(content: bytes) -> bool:
    """Return whether the bytes are UTF-8 or ASCII text already, and need no conversion."""
    if b"\0" in content[:_SAMPLE_BYTES]:  # UTF-16 may be valid UTF-8 as well
        return False
    if content.isascii():
        return True
    try:
        content.decode()
    except UnicodeError:
        return False
    return True


def _guess_encoding(content: bytes, notes: Notes) -> str:
    """Return the name of the encoding that chardet finds, and note it unless it is UTF-8."""
    import chardet

    encoding = chardet.detect(
        _non_ascii_words(_first_non_ascii_lines(content)),
        encoding_era=chardet.EncodingEra.MODERN_WEB,
        exclude_encodings=_EXCLUDED_ENCODINGS,
        compat_names=False,
    )["encoding"]
    if encoding is None and not content.isascii():
        message = "Parts of the file are no text, which hides its encoding. It is read as utf-8."
        notes.add(f"{message} If names look wrong, give encoding.", loss=True, options="encoding")
    if encoding is None or encoding.startswith("utf-8"):
        return "utf-8"
    notes.add(f"Read the text as {encoding}.", kind="encoding")
    return encoding


def _first_non_ascii_lines(content: bytes) -> bytes:
    """Return the lines that are not plain ASCII, within ``_SAMPLE_BYTES`` of the first such line.

    The other lines are left out because their digits would drown the few words.
    """
    first = _NOT_PLAIN_ASCII.search(content)
    if first is None:
        return b""
    earliest = max(0, first.start() - _SAMPLE_BYTES // 2)  # a line may be longer than the sample
    start = max(earliest, content.rfind(b"\n", earliest, first.start()) + 1)
    lines = content[start : start + _SAMPLE_BYTES].splitlines(keepends=True)
    return b"".join(filter(_NOT_PLAIN_ASCII.search, lines)).rstrip(b"\r\n")


def _non_ascii_words(lines: bytes) -> bytes:
    """Return the distinct words that are not plain ASCII, or the lines if those have no such word.

    In a short header, units and English words would drown them. UTF-16 has no words in bytes.
    """
    words = dict.fromkeys(word for word in _WORD.findall(lines) if not word.isascii())
    return b" ".join(words) if words and b"\0" not in lines else lines


def _without_zero_bytes(content: bytes, notes: Notes) -> bytes:
    """Return UTF-8 text without its padding zeros and its damaged lines. Refuse a binary file."""
    content = content.rstrip(b"\0\x1a")  # 0x1a is the end-of-file mark of DOS
    if b"\0" in content:
        content, count = re.subn(_PADDING, b"", content)
        if count:
            notes.add(f"Removed zero bytes from the end of {count:,} cell(s).")
    if b"\0" in content:
        if b"\0" in content.partition(b"\n")[0] or content.find(b"\0") < _SIGNATURE_BYTES:
            raise NoTableError(
                "This is not a text file, workbook or Parquet file. Export it as CSV."
            )
        # A power cut leaves a block of zeros, and half a line on either side of it.
        content, count = re.subn(rb"(?m)^[^\n\0]*\0[^\n]*\n?", b"", content)
        notes.add(f"Left out {count:,} line(s) with zero bytes.", loss=True, kind="left_out")
    return content
