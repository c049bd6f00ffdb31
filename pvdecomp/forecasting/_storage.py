"""Model files: a zip archive of ``manifest.json`` and ``model.skops``."""

import copy
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
import sklearn
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.utils.validation import check_is_fitted

import pvdecomp
from pvdecomp._utils.files import FilePath, write_atomically
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import ModelFileError

from ._trusted import TRUSTED_TYPES

FORMAT_VERSION = 1
_FORMAT = "pvdecomp model"
_MAX_BYTES = 8 * 2**30
_DISTRIBUTION = "__scipy_distribution__"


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
    import skops.io

    check_is_fitted(model)
    try:
        content = skops.io.dumps(_rebuild(model, _pack))
        _open(content, trusted, "The model")
    except ModelFileError:
        raise
    except Exception as error:
        raise ModelFileError(
            f"The model cannot be stored without code ({type(error).__name__}: {error}). "
            "Replace any lambda, local class or pandas object in it."
        ) from error
    manifest = {"format": _FORMAT, "format_version": FORMAT_VERSION}
    manifest |= {"pvdecomp": pvdecomp.__version__, "scikit-learn": sklearn.__version__}
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr("manifest.json", json.dumps(manifest, indent=1))
        members.writestr("model.skops", content)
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
    try:
        with zipfile.ZipFile(path) as members:
            if sum(member.file_size for member in members.infolist()) > _MAX_BYTES:
                raise ValueError("it unpacks to over 8 GiB")
            manifest = json.loads(members.read("manifest.json"))
            if manifest["format"] != _FORMAT:
                raise ValueError("another format")
            newer = int(manifest["format_version"]) > FORMAT_VERSION
            content = b"" if newer else members.read("model.skops")
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise ModelFileError(
            f"{path} is no pvdecomp model file, or is cut short or damaged ({error}). "
            "Copy it again, or fit and save the model anew."
        ) from None
    if newer:
        raise ModelFileError(
            f"{path} has format version {manifest['format_version']}, which is newer than the "
            f"{FORMAT_VERSION} that this pvdecomp reads. Upgrade pvdecomp."
        )
    try:
        return _open(content, trusted, str(path))
    except (ModelFileError, InconsistentVersionWarning):
        raise
    except Exception as error:
        raise ModelFileError(
            f"{path} cannot be rebuilt ({type(error).__name__}: {error}). It was saved with "
            f"scikit-learn {manifest.get('scikit-learn')}: install that, or fit the model anew."
        ) from error


def _open(content: bytes, trusted: Sequence[str], name: str) -> Estimator:
    import skops.io

    found = skops.io.get_untrusted_types(data=content)
    if unknown := sorted(set(found) - {*TRUSTED_TYPES, *trusted}):
        raise ModelFileError(
            f"{name} holds types that are not trusted: {quote(unknown)}. If you know them to be "
            "safe, list them in trusted."
        )
    return _rebuild(skops.io.loads(content, trusted=found), lambda one: _upgrade(_unpack(one)))


def _upgrade(value: Any) -> Any:
    """Give an estimator from an earlier release the settings that keep it as it was."""
    name, state = type(value).__name__, getattr(value, "__dict__", {})
    if name == "DecomposeEnsembleRegressor" and "targets" not in state:
        state |= {"targets": "whole", "combiner": "sum", "undecomposed_": None, "combiners_": []}
        state["named_inputs_"] = "feature_names_in_" in state
    if name == "BPRegressor" and "solver" not in state:
        state |= {"solver": "lbfgs", "learning_rate": 0.1}
    if isinstance(value, BaseEstimator) and "window_order" in value._get_param_names():
        state.setdefault("window_order", None)
    return value


def _rebuild(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Copy the containers and estimators in ``value``, converting what they hold."""
    value = convert(value)
    if type(value) in (list, tuple):
        return type(value)(_rebuild(item, convert) for item in value)
    if type(value) is dict:
        return {key: _rebuild(item, convert) for key, item in value.items()}
    ours = type(value).__module__.startswith("pvdecomp.")
    if ours or isinstance(value, BaseEstimator):
        value = copy.copy(value)
        vars(value).update(_rebuild(vars(value), convert))
    return value


def _pack(value: Any) -> Any:
    """Replace what skops cannot store: search spaces' distributions, and lists of columns."""
    family = getattr(value, "dist", None) if hasattr(value, "ppf") else None
    name = getattr(family, "name", "")
    if name and type(getattr(stats, name, None)) is type(family):
        return {_DISTRIBUTION: name, "args": value.args, "kwds": value.kwds}
    return value.tolist() if isinstance(value, pd.Index) else value


def _unpack(value: Any) -> Any:
    if type(value) is not dict or _DISTRIBUTION not in value:
        return value
    family = getattr(stats, value[_DISTRIBUTION])
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"{value[_DISTRIBUTION]!r} is no distribution")
    return family(*value["args"], **value["kwds"])
