"""A run resumes only known code, and classes that state a ``cache_version``."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import pvdecomp as pv
from pvdecomp import compare
from pvdecomp._utils.identity import Identity, fingerprint
from pvdecomp._utils.journal import Journal
from pvdecomp.papers._reproduce import PAPERS

SERIES = np.sin(np.arange(200))
X, Y = pv.make_supervised(SERIES, lags=4)
MODEL = """
import functools, importlib, sys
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
    "import_module": ("", "", "Ridge(importlib.import_module('my_settings').alpha)"),
    "sys.argv": ("", "", "Ridge(float(sys.argv[1]))"),
    "file": ("from numpy import loadtxt as get", "", "Ridge(+get('alpha.txt'))"),
}


def notebook_model(source):
    """Run a notebook's cell, and return an instance of its class."""
    notebook = {"__name__": "__main__"}
    exec(source, notebook)
    return notebook["Mine"]()


@pytest.fixture
def run(tmp_path, capsys):
    """Compare with a cache, and return the models' errors and what the run said."""

    def run(models):
        forecasts = compare(models, SERIES, cache=tmp_path / "cache").forecasts
        errors = (forecasts["forecast"] - forecasts["actual"]).abs()
        by_model = errors.groupby(forecasts["model"], sort=False).mean()
        return by_model.drop("persistence").tolist(), capsys.readouterr().err

    return run


@pytest.mark.parametrize("place", PLACES)
def test_an_edit_anywhere_in_a_users_model_is_fitted_anew(place, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "my_settings", type(sys)("my_settings"))
    errors = []
    for alpha in (1, 99):
        sys.modules["my_settings"].alpha = alpha
        monkeypatch.setattr(sys, "argv", ["script.py", str(alpha)])
        (tmp_path / "alpha.txt").write_text(str(alpha))
        error, said = run(notebook_model(MODEL.format(*PLACES[place]).replace("ALPHA", str(alpha))))
        errors.append(error)
        assert "No run of 'Mine' can be reused" in said and "state cache_version = 1" in said
    assert errors[0] < errors[1]
    assert not list((tmp_path / "cache").iterdir())


def test_a_class_resumes_until_its_cache_version_changes(run):
    outcomes = [
        run(notebook_model(MODEL.format("", f"cache_version = {version!r}", f"Ridge({alpha})")))
        for version, alpha in [(1, 1), (1, 1), ("b", 99)]
    ]
    errors, said = zip(*outcomes, strict=True)
    assert errors[0] == errors[1] < errors[2]
    assert said[0] == said[2] == "" and said[1].startswith("Reusing 1 of 1")


@dataclass
class Shrunk(BaseEstimator):
    share: float = 0.5
    cache_version = 1

    def fit(self, X, y):
        return self

    def predict(self, X):
        return self.share * np.asarray(X)[:, 0]


def test_a_dataclass_resumes_by_its_fields(run):
    said = [run(Shrunk(share))[1] for share in (0.5, 0.5, 0.6)]
    assert ["Reusing" in words for words in said] == [False, True, False]


@pytest.mark.parametrize("parent", [Shrunk, Ridge, pv.ELMRegressor, pv.EMD])
@pytest.mark.parametrize("members", [{}, {"cache_version": None}, {"cache_version": property(id)}])
def test_a_subclass_must_state_its_own_version(parent, members):
    identity = Identity.of(type("Child", (parent,), members)())
    assert identity.disk_key() is None and "class Child" in identity.why_not_resumable()


def test_a_new_version_of_a_parent_or_its_library_starts_anew(monkeypatch):
    library = type(sys)("boosting")
    library.__version__ = "1.0"
    monkeypatch.setitem(sys.modules, "boosting", library)
    theirs = type("Booster", (Shrunk,), {"__module__": "boosting.core"})
    mine = type("Mine", (theirs,), {"cache_version": 1})
    assert fingerprint(theirs()) is None
    keys = [fingerprint(mine())]
    library.__version__ = "1.1"
    keys.append(fingerprint(mine()))
    monkeypatch.setattr(Shrunk, "cache_version", 2)
    keys.append(fingerprint(mine()))
    assert all(keys) and len(set(keys)) == 3


def scaled_by(share):
    class Scaled(Shrunk):
        cache_version = 1

        def predict(self, X):
            return share * super().predict(X)

    return Scaled()


def test_two_classes_of_one_name_never_share_a_result(run):
    for shares in [(1, 9), (9, 1)]:
        errors, said = run([scaled_by(share) for share in shares])
        assert (errors[0] < errors[1]) == (shares[0] < shares[1])
        assert "two different classes are called Scaled" in said


def test_only_the_model_with_a_function_is_fitted_anew(run):
    class Square:
        cache_version = 1

        def __call__(self, X):
            return X**2

    def square(X):
        return X**2

    square.cache_version = 1
    steps = {"function": square, "instance": Square(), "numpy": np.square}
    models = {name: make_pipeline(FunctionTransformer(f), Ridge()) for name, f in steps.items()}
    run(models)
    said = run(models)[1]
    assert "Reusing 2 of 3" in said
    assert "No run of 'function' can be reused" in said and "'square'" in said


def test_without_a_cache_nothing_is_said(capsys):
    compare(notebook_model(MODEL.format("", "", "Ridge()")), SERIES)
    assert capsys.readouterr().err == ""


def test_our_models_and_scikit_learns_can_be_resumed():
    import optuna

    classes = [getattr(pv, name) for name in pv.__all__ if isinstance(getattr(pv, name), type)]
    known = [
        *classes,
        *map(get_scorer, get_scorer_names()),
        make_pipeline(StandardScaler(), RandomForestRegressor()),
        TransformedTargetRegressor(Ridge(), func=np.log1p, inverse_func=np.expm1),
        pv.MetaheuristicSearchCV(Ridge(), {"alpha": stats.loguniform(1, 9)}, optimizer="gwo"),
        optuna.samplers.TPESampler(seed=0),
    ]
    for paper in PAPERS.values():
        known += [paper.make_model(name, "smoke", 0) for name in paper.models]
    assert [value for value in known if fingerprint(value) is None] == []


def test_a_paper_resumes(tmp_path, capsys):
    for _ in range(2):
        pv.reproduce("yan", budget="smoke", models=["DHKELM"], cache=tmp_path)
    said = capsys.readouterr().err
    assert "Reusing" in said and "No run" not in said


def test_distributions_count_by_all_that_defines_them():
    def histogram(top):
        return stats.rv_histogram(([1], [0, top]))()

    assert fingerprint(stats.uniform(0, 2)) == fingerprint(stats.uniform(0, 2))
    assert fingerprint(stats.uniform(0, 2)) != fingerprint(stats.uniform(0, 3))
    assert fingerprint(histogram(2)) != fingerprint(histogram(3))


def test_what_cannot_be_compared_is_never_kept(tmp_path):
    journal = Journal(tmp_path)
    for key in [(number for number in ()), lambda: 0]:
        journal.put(key, "result")
        assert journal.get(key) is None and Identity.of(key).why_not_resumable()
    assert not list(tmp_path.iterdir())


def search(estimator, space, cache, scoring="r2"):
    options = {"cv": pv.TailSplit(), "scoring": scoring, "cache": cache, "random_state": 0}
    return pv.MetaheuristicSearchCV(estimator, space, **options).fit(X, Y)


def test_a_search_resumes_a_class_with_a_version(tmp_path, capsys):
    scores = [search(Shrunk(), {"share": [0.1, 0.5]}, tmp_path).best_score_ for _ in range(2)]
    assert scores[0] == scores[1] and "Reusing up to 2" in capsys.readouterr().err


@pytest.mark.parametrize("place", ["estimator", "candidate", "scorer"])
def test_a_search_with_foreign_code_starts_anew(place, tmp_path, monkeypatch, capsys):
    mine = notebook_model(MODEL.format(*PLACES["sys.argv"]))
    pipeline = make_pipeline(StandardScaler(), mine if place == "estimator" else Ridge())
    space = {"ridge": [mine]} if place == "candidate" else {"standardscaler__copy": [True]}
    scoring = (lambda *_: -float(sys.argv[1])) if place == "scorer" else "r2"
    scores = []
    for alpha in ("1", "99"):
        monkeypatch.setattr(sys, "argv", ["script.py", alpha])
        scores.append(search(pipeline, space, tmp_path, scoring).best_score_)
        said = capsys.readouterr().err
        assert said.startswith("This search cannot be resumed") and "cache_version" in said
    assert scores[0] > scores[1]
