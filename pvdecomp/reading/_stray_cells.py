"""A workbook's sheet is loaded as the rectangle around its cells, which one far cell makes huge."""

import io
import re
import struct
import zipfile

from pvdecomp.exceptions import PlantFileError

from ._files import ZIP

_SMALL_SHEET = 5_000_000  # cells
# The records of an xls file that start with a row and a column, and the one with a sheet's size.
_CELLS, _DIMENSIONS = (0x06, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E), 0x200


def refuse_stray_cells(content: bytes) -> None:
    """Refuse such a workbook, before it takes all memory."""
    (_check_xlsx if content.startswith(ZIP) else _check_xls)(content)


def _check_xlsx(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        texts = (archive.read(name) for name in archive.namelist() if "sheets/" in name.lower())
        for text in (one for one in texts if re.search(rb'r="(?:[A-Za-z]{3}|[A-Za-z]+\d{5})', one)):
            places = re.findall(rb'\sr="([A-Za-z]{1,9})(\d{1,18})"', text) or [(b"A", b"1")]
            letters = max((one.upper() for one, _ in places), key=lambda one: (len(one), one))
            width = sum((k - 64) * 26**n for n, k in enumerate(reversed(letters)))
            if width * (height := max(int(row) for _, row in places)) > max(
                _SMALL_SHEET, 30 * len(places)
            ):
                raise PlantFileError(
                    f"A sheet reaches to column {letters.decode()} and row {height:,}, but is "
                    "nearly empty. Delete the stray cells, or export it as CSV."
                )


def _check_xls(content: bytes) -> None:
    """Raise a ``ValueError`` for what lies beyond the format's 65,536 rows and 256 columns."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as file:
        streams = [
            file.openstream(name).read() for name in ("Workbook", "Book") if file.exists(name)
        ]
    for stream in streams:
        place = 0
        while place + 8 <= len(stream):
            kind, size, _, column = struct.unpack_from("<4H", stream, place)
            if kind == _DIMENSIONS and size == 14 and place + 16 <= len(stream):
                top, bottom, left, right = struct.unpack_from("<2I2H", stream, place + 4)
                if not (top <= bottom <= 2**16 and left <= right <= 257):
                    raise ValueError("a sheet has an impossible size")
            if kind in _CELLS and size >= 4 and column > 255:
                raise ValueError("a cell lies outside its sheet")
            place += 4 + size
