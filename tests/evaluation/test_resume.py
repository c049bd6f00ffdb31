"""A comparison resumes only what its code and data would give again."""

import sys
from unittest import mock

import numpy as np
import pytest

from pvdecomp import compare

SERIES = np.sin(np.arange(200))
MODEL = """
import functools
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import Ridge
{}
class Mine(BaseEstimator):
    {}
    def fit(self, X, y):
        self.model_ = clone({}).fit(X, y)
        return self
    def predict(self, X):
        return self.model_.predict(X)
"""
# Where the penalty stands: above the class, in it, and in its fit.
PLACES = {
    "class attribute": ("", "learner = Ridge(alpha=ALPHA)", "self.learner"),
    "property": ("", "learner = property(lambda self: Ridge(ALPHA))", "self.learner"),
    "inner class": ("", "class Settings: alpha = ALPHA", "Ridge(self.Settings.alpha)"),
    "global": ("LEARNER = Ridge(ALPHA)", "", "LEARNER"),
    "cached function": ("@functools.cache\ndef alpha(): return ALPHA", "", "Ridge(alpha())"),
    "partial": ("", "make = functools.partial(Ridge, ALPHA)", "self.make()"),
    "module": ("import my_settings", "", "Ridge(my_settings.alpha)"),
    "import in a method": (
        "",
        "def alpha(self):\n        from my_settings import alpha\n        return alpha",
        "Ridge(self.alpha())",
    ),
    "file under another name": ("from numpy import loadtxt as get", "", "Ridge(+get('alpha.txt'))"),
    "file": ("", "", "Ridge(float(open('alpha.txt').read()))"),
}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("place", PLACES)
def test_an_edit_anywhere_in_a_users_model_is_fitted_anew(place, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "my_settings", type(sys)("my_settings"))
    errors, reused = [], []
    for alpha in (1, 1, 99):
        sys.modules["my_settings"].alpha, notebook = alpha, {"__name__": "__main__"}
        (tmp_path / "alpha.txt").write_text(str(alpha))
        exec(MODEL.format(*PLACES[place]).replace("ALPHA", str(alpha)), notebook)
        errors.append(compare(notebook["Mine"](), SERIES, cache="cache").table["rmse"].iloc[-1])
        said = capsys.readouterr().err
        reused.append("Reusing" in said)
    assert errors[0] == errors[1] < errors[2]
    assert reused == [False, "file" not in place, False]
    assert ("No run of 'Mine' can be reused" in said) == ("file" in place)


@pytest.mark.parametrize("package", ["mine", "wave"])  # the second is also a module of Python's
def test_a_submodule_that_a_method_imports_is_read(package, tmp_path, monkeypatch):
    (folder := tmp_path / "my-packages" / package).mkdir(parents=True)
    (folder / "__init__.py").touch()
    monkeypatch.syspath_prepend(folder.parent)
    method = f"def alpha(self):\n        from {package} import values\n        return values.alpha"
    errors = []
    for alpha in (1, 999):
        (folder / "values.py").write_text(f"alpha = {alpha}")
        with mock.patch.dict(sys.modules):
            sys.modules.pop(package, None)
            exec(MODEL.format("", method, "Ridge(self.alpha())"), notebook := {})
            errors.append(
                compare(notebook["Mine"](), SERIES, cache=tmp_path).table["rmse"].iloc[-1]
            )
    assert errors[0] < errors[1]
