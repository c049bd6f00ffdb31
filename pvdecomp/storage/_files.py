"""Model files: a zip archive of ``manifest.json`` and the model's records."""

import io
import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sklearn.exceptions import InconsistentVersionWarning
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.files import FilePath, write_atomically
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import ModelFileError

from ._manifest import FORMAT, FORMAT_VERSION, make_manifest
from ._members import FOREIGN, read_members, write_members
from ._migrations import version_of
from ._records import from_records, to_records
from ._types import HOMES

_MAX_BYTES = 8 * 2**30


def save_model(model: Estimator, path: FilePath, *, trusted: Sequence[str] = ()) -> None:
    """Write a fitted forecaster or estimator to one file, atomically.

    The content is read back first, so a file that is written will also open.

    Parameters
    ----------
    model : forecaster or estimator
        Fitted.
    path : path
        The file. One that exists is replaced only on success.
    trusted : list of str, optional
        More types to allow, such as ``"mypackage.MyRegressor"``. Loading needs them too.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pvdecomp import Persistence, load_example
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "plant.pvd"
    >>> save_model(Persistence(4).fit(load_example()), path)
    >>> load_model(path)
    Persistence(horizon=4)
    """
    check_is_fitted(model)
    versions: dict[str, int] = {}
    try:
        members = write_members(to_records(model, versions))
        from_records(read_members(members, trusted, "The model"), versions)
    except ModelFileError:
        raise
    except Exception as error:
        raise ModelFileError(
            f"The model cannot be stored without code ({type(error).__name__}: {error}). "
            "Replace any lambda, local class or pandas object in it."
        ) from error
    manifest = json.dumps(make_manifest(model, versions), indent=1, ensure_ascii=False)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as stream:
        for name, content in (
            {"manifest.json": manifest.encode(errors="replace")} | members
        ).items():
            stream.writestr(name, content)
    write_atomically(path, archive.getvalue())


def load_model(path: FilePath, *, trusted: Sequence[str] = ()) -> Estimator:
    """Read a model file. No code in it is run, and only types on a fixed list are built.

    Parameters
    ----------
    path : path
        A file from :func:`save_model`.
    trusted : list of str, optional
        More types to allow.

    Returns
    -------
    forecaster or estimator
        It predicts exactly as the saved one did.

    Examples
    --------
    >>> load_model(__file__)
    Traceback (most recent call last):
    pvdecomp.exceptions.ModelFileError: ... is no pvdecomp model file, or is cut short...
    """
    manifest, members = _unpack(path)
    versions = manifest.get("types", {})
    try:
        if manifest["format_version"] == 1:
            from ._format1._reading import read_records

            return from_records(read_records(members[FOREIGN], trusted, str(path)), versions)
        return from_records(read_members(members, trusted, str(path)), versions)
    except (ModelFileError, InconsistentVersionWarning):
        raise
    except Exception as error:
        raise ModelFileError(
            f"{path} cannot be rebuilt ({type(error).__name__}: {error}). It was saved with "
            f"scikit-learn {manifest.get('scikit-learn')}: install that, or fit the model anew."
        ) from error


def _unpack(path: FilePath) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the manifest and all members, of a file that is whole and not too new."""
    with Path(path).open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                    raise ValueError("it unpacks to over 8 GiB")
                members = {name: archive.read(name) for name in archive.namelist()}
            manifest = json.loads(members["manifest.json"])
            if manifest["format"] != FORMAT:
                raise ValueError("another format")
            version, types = int(manifest["format_version"]), manifest.get("types", {}).items()
            newer = [name for name, own in types if name not in HOMES or own > version_of(name)]
        except Exception as error:  # a damaged archive can fail in almost any way
            raise ModelFileError(
                f"{path} is no pvdecomp model file, or is cut short or damaged ({error}). "
                "Copy it again, or fit and save the model anew."
            ) from None
    if version > FORMAT_VERSION or newer:
        what = f"format version {version}" if version > FORMAT_VERSION else f"a {quote(newer)}"
        raise ModelFileError(
            f"{path} has {what} that is newer than this pvdecomp reads. Upgrade pvdecomp."
        )
    return manifest, members
