"""Ctrl-C in a search, and the names of its optimiser."""

import warnings

import numpy as np
import pytest
from scipy.stats import loguniform
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

import pvdecomp as pv
from pvdecomp.optimizers import make_optimizer

FITS = []


@pytest.fixture(scope="module")
def table(table):
    """The table as arrays, which scikit-learn checks much faster than named columns."""
    return tuple(part.to_numpy() for part in table)


@pytest.fixture
def interrupt_at(monkeypatch):
    """Make Ridge's n-th fit from now on meet Ctrl-C."""
    fit = Ridge.fit

    def arrange(number):
        def counted(model, X, y):
            FITS.append(model.alpha)
            if len(FITS) == number:
                raise KeyboardInterrupt
            return fit(model, X, y)

        FITS.clear()
        monkeypatch.setattr(Ridge, "fit", counted)

    return arrange


def search(**options):
    space = {"alpha": loguniform(1e3, 1e10)}
    return pv.MetaheuristicSearchCV(Ridge(), space, max_evaluations=30, cv=2, **options)


@pytest.mark.parametrize("prune", [None, "rows"])
def test_the_best_so_far_is_kept(table, interrupt_at, prune, capsys):
    model = search(random_state=0, prune=prune)
    interrupt_at(50 if prune else 16)
    with pytest.raises(KeyboardInterrupt) as caught:
        model.fit(*table)
    assert prune or len(model.cv_results_["params"]) == 7
    assert "Refitting the best candidate" in capsys.readouterr().err
    assert str(model.best_params_) in caught.value.__notes__[0]
    expected = Ridge(**model.best_params_).fit(*table)
    assert np.array_equal(model.predict(table[0]), expected.predict(table[0]))


def test_ctrl_c_before_any_candidate_leaves_it_unfitted(table, interrupt_at):
    model = search()
    interrupt_at(1)
    with pytest.raises(KeyboardInterrupt):
        model.fit(*table)
    assert not hasattr(model, "best_params_") and len(FITS) == 1


def test_ctrl_c_in_the_refit_is_explained_when_it_predicts(table, interrupt_at):
    model = search()
    interrupt_at(2 * 30 + 1)
    with pytest.raises(KeyboardInterrupt):
        model.fit(*table)
    assert "alpha" in model.best_params_
    with pytest.raises(NotFittedError, match="did not finish refitting"):
        model.predict(table[0])
    with pytest.raises(NotFittedError, match="did not finish refitting"):
        model.score(*table)


@pytest.mark.parametrize("seed", [0, None])
def test_with_a_cache_it_resumes(table, interrupt_at, tmp_path, capsys, seed):
    interrupt_at(46)
    with pytest.raises(KeyboardInterrupt):
        search(random_state=seed, cache=tmp_path).fit(*table)
    interrupt_at(0)
    resumed = search(random_state=seed, cache=tmp_path).fit(*table)
    assert len(FITS) == 2 * 8 + 1 and "Reusing up to 22" in capsys.readouterr().err
    if seed is not None:
        assert np.array_equal(resumed.convergence_, search(random_state=0).fit(*table).convergence_)
    interrupt_at(0)
    search(random_state=seed, cache=tmp_path).fit(table[0], table[1] + 1)
    assert len(FITS) == 61
    pv.save_model(resumed, tmp_path / "search.pvd")
    assert pv.load_model(tmp_path / "search.pvd").cache == tmp_path


def tuned_hybrid():
    return pv.DecomposeEnsembleRegressor(search(), pv.EMD(3), history="power")


@pytest.fixture(scope="module")
def uninterrupted(example):
    return pv.compare(tuned_hybrid(), example[:500]).forecasts


@pytest.mark.usefixtures("no_leak_probe")
@pytest.mark.parametrize(("resume", "n_fits"), [(True, 17 + 61), (False, 3 * 61)])
def test_a_comparison_resumes_inside_its_searches(
    example, uninterrupted, interrupt_at, tmp_path, resume, n_fits
):
    hybrid = tuned_hybrid()
    interrupt_at(61 + 46)
    with pytest.raises(KeyboardInterrupt):
        pv.compare(hybrid, example[:500], cache=tmp_path)
    assert len(FITS) == 61 + 46
    interrupt_at(0)
    resumed = pv.compare(hybrid, example[:500], cache=tmp_path, resume=resume)
    assert resumed.forecasts.equals(uninterrupted)
    assert len(FITS) == n_fits + resume
    assert [path.suffix for path in tmp_path.iterdir()] == [".json"]


@pytest.mark.parametrize(
    ("short", "full", "other", "name"),
    [("coa", "Coyote", "coati", "coatioa"), ("GTO", "Giant Trevally", "gorilla", "agto")],
)
def test_a_short_name_says_what_else_it_may_mean(short, full, other, name):
    with pytest.warns(UserWarning, match=f"{full}.*{other}.*{name}"):
        make_optimizer(short).minimize(sum, [(0, 1)] * 2, 25)
    with warnings.catch_warnings(action="error"):
        make_optimizer(f"Original{short}").minimize(sum, [(0, 1)] * 2, 25)
    assert other in make_optimizer(name).full_name.lower()
    assert make_optimizer("beluga").full_name == "Beluga Whale"
