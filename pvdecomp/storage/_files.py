"""Model files: a zip archive of ``manifest.json`` and the model's records."""

from collections.abc import Sequence

from sklearn.exceptions import InconsistentVersionWarning
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.files import FilePath, write_atomically
from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import WindowDecomposer
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.exceptions import ModelFileError

from ._archive import pack, unpack
from ._manifest import make_manifest
from ._members import FOREIGN, read_members, write_members
from ._records import from_records, to_records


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
    hybrids = (DecomposeEnsembleRegressor, WindowDecomposer)
    if any(isinstance(part, hybrids) and part.protocol is not None for part in parts(model)):
        raise ModelFileError(
            "This hybrid was fitted by compare, and takes its windows from the compared series, so "
            "it cannot be saved. Fit the model that you gave to compare on a table from "
            "make_supervised, and save that."
        )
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
    write_atomically(path, pack(make_manifest(model, versions), members))


def load_model(
    path: FilePath, *, trusted: Sequence[str] = (), max_bytes: int | None = None
) -> Estimator:
    """Read a model file. No code in it is run, and only types on a fixed list are built.

    Parameters
    ----------
    path : path
        A file from :func:`save_model`.
    trusted : list of str, optional
        More types to allow.
    max_bytes : int, optional
        The most that the file may unpack to. By default 50 times its own size, but at least
        256 MiB and at most 8 GiB.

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
    manifest, members = unpack(path, max_bytes)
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
