"""The zip archive of a model file. Its manifest and its size are checked before it is unpacked."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import ModelFileError

from ._manifest import FORMAT, FORMAT_VERSION
from ._members import FOREIGN
from ._migrations import version_of
from ._types import HOMES

_MANIFEST, _LONGEST_MANIFEST = "manifest.json", 8 * 2**20
# A large model seldom shrinks below a thirtieth, unlike a file that is made to exhaust memory.
_ALWAYS_ALLOWED, _MOST_RATIO, _MOST_BYTES = 256 * 2**20, 50, 8 * 2**30


def pack(manifest: dict[str, Any], members: dict[str, bytes]) -> bytes:
    """Return the file's content. What would shrink so far that it is refused is not compressed."""
    text = json.dumps(manifest, indent=1, ensure_ascii=False).encode(errors="replace")
    for method in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
        with zipfile.ZipFile(content := io.BytesIO(), "w", method, compresslevel=3) as archive:
            for name, member in ({_MANIFEST: text} | members).items():
                archive.writestr(name, member)
        if _unpacked_size(archive) <= _allowed(content.tell()):
            break
    return content.getvalue()


def unpack(path: FilePath, max_bytes: int | None) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the manifest and all members, of a file that is whole, not too new nor too large."""

    def check_size(archive: zipfile.ZipFile) -> None:
        limit = max_bytes or _allowed(Path(path).stat().st_size)
        if (size := _unpacked_size(archive)) > limit:
            raise ModelFileError(
                f"{path} unpacks to {size:,} bytes, and the limit for a file of its size is "
                f"{limit:,}. If you trust it, raise load_model's max_bytes."
            )

    with Path(path).open("rb") as stream, _blaming(path), zipfile.ZipFile(stream) as archive:
        manifest = json.loads(_read(archive, _MANIFEST, _LONGEST_MANIFEST))
        _check_manifest(manifest, path)
        check_size(archive)
        members = {name: _read(archive, name) for name in archive.namelist()}
        if zipfile.is_zipfile(foreign := io.BytesIO(members.get(FOREIGN, b""))):
            with zipfile.ZipFile(foreign) as inner:  # skops will unpack this one
                check_size(inner)
                if any(one.compress_type != zipfile.ZIP_STORED for one in inner.infolist()):
                    raise ValueError("it is packed twice")
    return manifest, members


@contextmanager
def _blaming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except ModelFileError:
        raise
    except Exception as error:  # a damaged archive can fail in almost any way
        raise ModelFileError(
            f"{path} is no pvdecomp model file, or is cut short or damaged ({error}). "
            "Copy it again, or fit and save the model anew."
        ) from None


def _check_manifest(manifest: dict[str, Any], path: FilePath) -> None:
    if manifest["format"] != FORMAT:
        raise ValueError("another format")
    version, types = int(manifest["format_version"]), manifest.get("types", {}).items()
    newer = [name for name, own in types if name not in HOMES or own > version_of(name)]
    if version > FORMAT_VERSION or newer:
        what = f"format version {version}" if version > FORMAT_VERSION else f"a {quote(newer)}"
        raise ModelFileError(
            f"{path} has {what} that is newer than this pvdecomp reads. Upgrade pvdecomp."
        )


def _read(archive: zipfile.ZipFile, name: str, limit: float = float("inf")) -> bytes:
    """Read no more than the member declares, which zipfile ensures for these methods alone."""
    member = archive.getinfo(name)
    bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if member.file_size > limit or not bounded:
        raise ValueError(f"{name} is too large, or packed in another way")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def _allowed(n_bytes: int) -> int:
    return min(max(_ALWAYS_ALLOWED, _MOST_RATIO * n_bytes), _MOST_BYTES)
