"""Hyperparameter search by a metaheuristic."""

import numbers
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier, is_regressor
from sklearn.metrics import check_scoring
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.utils import indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.files import FilePath
from pvdecomp._utils.fitting import check_learner
from pvdecomp._utils.parallel import current_scope, scope
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.random import make_generator
from pvdecomp._utils.tables import check_target, is_measured, take_metadata, take_rows, time_order
from pvdecomp._utils.typing import Estimator, Floats, RandomState, Table, Target
from pvdecomp._utils.validation import check_count, check_number, quote
from pvdecomp.optimizers import Run, make_optimizer
from pvdecomp.optimizers._space import Space

from ._candidates import Candidates, configure
from ._delegate import BestEstimatorProxy
from ._experiment import Experiment, takes_weights
from ._pruning import Pruning
from ._resuming import SearchRecord
from ._split import Split, make_splits


class MetaheuristicSearchCV(BestEstimatorProxy):
    """Tune any estimator with a metaheuristic, in place of ``RandomizedSearchCV``.

    Rows whose regression target is missing are left out of every fit and score. A Pipeline's steps
    before the first tuned one are fitted once for each split.

    Parameters
    ----------
    estimator : estimator
        What to tune.
    param_distributions : dict or list of dicts
        For each parameter, a list of values or a SciPy distribution.
    optimizer : str, Optimizer, Optuna sampler, or mealpy class or instance, default="hippopotamus"
        "hummingbird", "sparrow", "hippopotamus", "beluga", "black_hole", "random", or a short
        name from mealpy, such as "pso", "ga", "gwo" or "woa". "tpe" is Optuna's default sampler.
    max_evaluations : int, default=100
        Exactly this many different candidates are tried, if the space has so many. A candidate
        that comes up again is neither fitted nor counted again.
    population_size : int, optional
        By default the optimiser object's own, or else 20.
    max_time : float, optional
        Seconds after which no new generation starts.
    patience : int, optional
        Stop after this many generations without a better score.
    prune : str, optional
        Drop weak candidates early, by successive halving. Name what to save on: ``"rows"``, or a
        parameter that counts training, at any depth, such as ``"epochs"`` or ``"max_iter"``. A
        candidate first gets a small share of its own count, or of the newest rows. Pruned
        candidates count as evaluations. A slow starter may be dropped though it would have won.
    prune_shares : sequence of float, default=(1/16,)
        The share of the training in each round before the full one.
    prune_factor : float, default=8
        About one candidate in this many goes on from each round: every new leader, and in the
        places that are left, those of the better half whose settings differ most.
    scoring : str, callable, list or dict, optional
        As for ``RandomizedSearchCV``.
    refit : bool, str or callable, default=True
        As for ``RandomizedSearchCV``. Of several metrics, the search follows the one named here,
        or else the first.
    cv : int, splitter or iterable, optional
        ``None`` (5 splits) and integers split in time order, and leave out training rows whose
        targets reach into the test. Only rows that are sorted by class get stratified folds.
    error_score : float or "raise", default=nan
        The score of a fit that fails. The search fails only if all candidates do.
    return_train_score : bool, default=False
        Also score on the training rows.
    n_jobs : int, optional
        Fits run at once, through joblib. The result does not depend on it.
    pre_dispatch : int or str, default="2*n_jobs"
        As for ``RandomizedSearchCV``.
    cache : path, optional
        A folder for the candidates' scores. A search on the same estimator and data resumes from
        it, and says so on standard error. A class that is not pvdecomp's or a known library's,
        such as scikit-learn's, must itself state a ``cache_version``, to be changed whenever its
        code or anything that it reads changes. With any other class, or a function of your own,
        every candidate is fitted anew, and the search says why.
    progress : bool, default=False
        Show a progress bar.
    verbose : int, default=0
        Any positive value shows the bar too.
    random_state : int, RandomState or Generator, optional
        Seeds the optimiser.

    Attributes
    ----------
    cv_results_ : dict of arrays
        As in scikit-learn, and each candidate's ``generation``, from 0. With ``prune``, its scores
        and times are those at the last ``share`` that it reached, and only a share of 1 can win.
    best_estimator_, best_params_, best_score_, best_index_, n_splits_, scorer_, refit_time_
        As in scikit-learn.
    convergence_ : ndarray of shape (n_candidates,)
        The best score after each candidate, or NaN until one has had its full training.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:1000], "power", lags=8)
    >>> space = {"alpha": loguniform(1e-2, 1e9)}
    >>> search = MetaheuristicSearchCV(Ridge(), space, optimizer="sparrow", max_evaluations=25)
    >>> len(search.fit(X, y).cv_results_["params"])
    25
    """

    def __init__(
        self,
        estimator: Estimator,
        param_distributions: Any,
        *,
        optimizer: Any = "hippopotamus",
        max_evaluations: int = 100,
        population_size: int | None = None,
        max_time: float | None = None,
        patience: int | None = None,
        prune: str | None = None,
        prune_shares: Sequence[float] = (1 / 16,),
        prune_factor: float = 8,
        scoring: Any = None,
        refit: Any = True,
        cv: Any = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        n_jobs: int | None = None,
        pre_dispatch: int | str = "2*n_jobs",
        cache: FilePath | None = None,
        progress: bool = False,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.param_distributions = param_distributions
        self.optimizer = optimizer
        self.max_evaluations = max_evaluations
        self.population_size = population_size
        self.max_time = max_time
        self.patience = patience
        self.prune = prune
        self.prune_shares = prune_shares
        self.prune_factor = prune_factor
        self.scoring = scoring
        self.refit = refit
        self.cv = cv
        self.error_score = error_score
        self.return_train_score = return_train_score
        self.n_jobs = n_jobs
        self.pre_dispatch = pre_dispatch
        self.cache = cache
        self.progress = progress
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Table, y: Target = None, **params: Any) -> Self:
        """Search, then refit the best candidate on all rows.

        ``params`` go to the estimator's ``fit``, except that ``groups`` goes to the splitter, and
        ``sample_weight`` to the scorer too. With metadata routing on, they go where requested.

        After Ctrl-C, the best candidate so far is refitted and the attributes are set, before the
        interruption goes on. A second Ctrl-C skips the refit. With ``prune``, only a candidate that
        has had its full training can be the best.
        """
        inside_another = current_scope() is not None
        with scope():
            return self._fit(X, y, params, inside_another)

    def _fit(self, X: Table, y: Target, params: dict[str, Any], inside_another: bool) -> Self:
        check_learner(self.estimator)
        self._check_parameters()
        X, y = indexable(X, y)
        measured = self._measured_rows(X, y)
        params, for_scorer, for_splitter = self._route(params)
        splits = self._splits(X, y, for_splitter, measured)
        scorer = check_scoring(self.estimator, self.scoring)
        n_rows, on_training = len(time_order(X)), self.return_train_score
        experiment = Experiment(X, y, n_rows, scorer, params, for_scorer, on_training)
        space = Space(self.param_distributions)
        pruning = Pruning(self.prune, self.prune_factor, self.prune_shares)
        shared = experiment.shared_start(self.estimator, space.names)
        common_to_all = (self.estimator, experiment, splits, self.prune)
        record = SearchRecord(self.cache, common_to_all, self.param_distributions)
        tried = Candidates(
            self.estimator, experiment, splits, self.error_score, pruning, shared, record
        )
        try:
            self._search(tried, space)
        except KeyboardInterrupt as interruption:
            record.write()
            tried.drop_unfinished()
            # Inside another estimator this is a clone, which nobody could reach.
            if not inside_another and tried.has_best(self._metric(tried)):
                if self.refit:
                    print("Refitting the best candidate so far. Ctrl-C skips it.", file=sys.stderr)
                self._conclude(tried, X, y, params, measured)
                interruption.add_note(
                    f"The search keeps the best of {len(tried.settings)} candidates so far: "
                    f"{self.best_params_}."
                )
            raise
        record.write()
        return self._conclude(tried, X, y, params, measured)

    def _conclude(
        self, tried: Candidates, X: Table, y: Target, params: dict[str, Any], rows: Any
    ) -> Self:
        """Set the fitted attributes, and refit on these rows."""
        metric = self._metric(tried)
        tried.report_failures(metric)

        self.cv_results_, self.n_splits_ = tried.results(), len(tried.splits)
        self.multimetric_ = metric != "score"
        scores, final = self.cv_results_[f"mean_test_{metric}"], tried.final_scores(metric)
        self.convergence_ = np.fmax.accumulate(final)
        chosen = self.refit(self.cv_results_) if callable(self.refit) else np.nanargmax(final)
        self.best_index_ = int(chosen)
        self.best_params_, self.best_score_ = tried.settings[chosen], float(scores[chosen])
        self.metric_ = metric
        remember_times(self, X)
        # An interrupted refit must not leave the last one.
        self.__dict__.pop("best_estimator_", None)
        if self.refit:
            (X, y, params), start = _select(X, y, params, rows), time.perf_counter()
            self.best_estimator_ = configure(self.estimator, self.best_params_).fit(X, y, **params)
            self.refit_time_ = time.perf_counter() - start
        return self

    def score(self, X: Table, y: Target = None, **params: Any) -> float:
        """Score the best estimator by the search's metric, leaving out missing targets."""
        check_is_fitted(self)
        if not self.refit:
            raise AttributeError("score needs a refitted estimator. Pass refit=True.")
        best = self._refitted()
        warn_if_earlier(self, X)
        X, y, params = _select(X, y, params, self._measured_rows(X, y))
        scorer = self.scorer_[self.metric_] if isinstance(self.scorer_, dict) else self.scorer_
        score = scorer(best, X, y, **params)
        return score[self.metric_] if isinstance(score, dict) else score

    @property
    def convergence_name(self) -> str:
        """The name of the score in ``convergence_``, such as ``"r2"``. Higher is better."""
        if self.multimetric_ or isinstance(self.scoring, str):
            return self.metric_ if self.multimetric_ else self.scoring
        if self.scoring is not None:
            return getattr(self.scoring, "__name__", None) or getattr(self.scoring, "name", "score")
        last = self.estimator[-1] if isinstance(self.estimator, Pipeline) else self.estimator
        usual = {RegressorMixin.score: "r2", ClassifierMixin.score: "accuracy"}
        return usual.get(getattr(type(last), "score", None), "score")

    @property
    def scorer_(self) -> Any:
        """The scorer, or a dictionary of several."""
        if isinstance(self.scoring, list | tuple | set | dict):
            named = self.scoring if isinstance(self.scoring, dict) else {s: s for s in self.scoring}
            return {name: check_scoring(self.estimator, one) for name, one in named.items()}
        return check_scoring(self.estimator, self.scoring)

    def get_metadata_routing(self) -> MetadataRouter:
        """Route fit parameters to the estimator, the scorer and the splitter."""
        router, scorer = MetadataRouter(owner=self), check_scoring(self.estimator, self.scoring)
        fit = MethodMapping().add(caller="fit", callee="fit")
        score = (
            MethodMapping().add(caller="fit", callee="score").add(caller="score", callee="score")
        )
        router.add(estimator=self.estimator, method_mapping=fit)
        router.add(
            splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )
        return router.add(scorer=scorer, method_mapping=score)

    def _route(self, params: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """Return the metadata of the estimator, of the scorer and of the splitter."""
        if not get_config()["enable_metadata_routing"]:
            groups = {"groups": params.pop("groups")} if "groups" in params else {}
            weights = params.get("sample_weight")
            weighted = weights is not None and self._scorers_take_weights()
            return params, {"sample_weight": weights} if weighted else {}, groups
        if not self.get_metadata_routing().consumes("fit", ["groups"]):
            params.pop("groups", None)
        routed = process_routing(self, "fit", **params)
        return routed["estimator"]["fit"], routed["scorer"]["score"], routed["splitter"]["split"]

    def _scorers_take_weights(self) -> bool:
        scorers = self.scorer_.values() if isinstance(self.scorer_, dict) else [self.scorer_]
        taking = [takes_weights(scorer) for scorer in scorers]
        if not all(taking):
            message = "A scorer takes no sample_weight, so its scores are not weighted."
            warnings.warn(f"{message} Use one of scikit-learn's, which do.", stacklevel=6)
        return any(taking)

    def _check_parameters(self) -> None:
        check_count(self.max_evaluations, "max_evaluations")
        check_count(self.patience, "patience", optional=True)
        check_number(self.prune_factor, "prune_factor", 1, above=True)
        shares = self.prune_shares
        listed = isinstance(shares, list | tuple | np.ndarray) and len(shares)
        if not listed or not all(isinstance(one, numbers.Real) and 0 < one < 1 for one in shares):
            raise ValueError(
                f"prune_shares must list numbers between 0 and 1, such as [0.1], not {shares!r}."
            )
        if not isinstance(self.prune, str | None) or self.prune == "":
            raise ValueError(
                f"prune must be 'rows', a name such as 'epochs', or None: {self.prune!r}."
            )
        if self.max_time is not None:
            check_number(self.max_time, "max_time")
        if self.error_score != "raise" and not isinstance(self.error_score, numbers.Real):
            raise ValueError(f"error_score must be 'raise' or a number, not {self.error_score!r}.")
        if isinstance(self.scorer_, dict):
            self._check_refit(list(self.scorer_))

    def _check_refit(self, metrics: list[str]) -> None:
        if self.refit and not callable(self.refit) and self.refit not in metrics:
            raise ValueError(
                f"With several metrics, refit must be False or one of {quote(metrics)}."
            )

    def _measured_rows(self, X: Table, y: Target) -> Any:
        """Return a mask of the rows with a target, or ``None`` if none is missing."""
        if not is_regressor(self.estimator):
            return None
        measured = is_measured(check_target(self, X, y))
        return None if measured.all() else measured

    def _splits(self, X: Table, y: Target, metadata: dict[str, Any], measured: Any) -> list[Split]:
        splits = make_splits(self.cv, X, y, **metadata)
        by_time = self.cv is None or isinstance(self.cv, numbers.Integral)
        if by_time and is_classifier(self.estimator) and _sorted_by_class(X, y):
            message = "The rows are sorted by class and have no times, so the folds are stratified."
            warnings.warn(f"{message} Pass cv to choose otherwise.", stacklevel=5)
            splits = make_splits(StratifiedKFold(len(splits)), X, y)
        if measured is not None:
            splits = [(train[measured[train]], test[measured[test]]) for train, test in splits]
        splits = [(train, test) for train, test in splits if len(train) and len(test)]
        if not splits:
            raise ValueError("No split has measured targets both to train and to test on.")
        return splits

    def _metric(self, tried: Candidates) -> str:
        metrics = [name[5:] for name in tried.measures() if name.startswith("test_")]
        if metrics in ([], ["score"]):
            return "score"
        self._check_refit(metrics)
        return self.refit if isinstance(self.refit, str) else metrics[0]

    def _search(self, tried: Candidates, space: Space) -> None:
        optimizer = make_optimizer(self.optimizer, self.population_size, self.random_state)
        try:
            parallel = Parallel(self.n_jobs, pre_dispatch=self.pre_dispatch, return_as="generator")
        except ValueError:  # this backend gives its results only all at once
            parallel = Parallel(self.n_jobs, pre_dispatch=self.pre_dispatch)
        start = time.monotonic()

        def objective(points: Floats) -> Floats:
            tried.add(
                points, space.decode(points), run.iteration, parallel, lambda: self._metric(tried)
            )
            advance(len(points))
            scores = tried.newest_scores(self._metric(tried), len(points))
            # The black hole needs a loss that is not negative: an error, or 1 - R².
            return -scores if str(self.scoring).startswith("neg_") else 1 - scores

        def should_stop() -> bool:
            if not run.values:
                return False
            if self.max_time is not None and time.monotonic() - start >= self.max_time:
                return True
            idle = run.iteration - tried.generations[np.argmin(run.values)]
            return self.patience is not None and idle >= self.patience and run.best_value < np.inf

        run = Run(
            objective,
            space.n_dimensions,
            self.max_evaluations,
            make_generator(tried.record.seed(optimizer.random_state)),
            identify=space.identify,
            should_stop=should_stop,
            encode=space.encode,
            decode=space.decode,
        )
        shown = self.progress or self.verbose > 0
        title = f"Searching with {optimizer.full_name}" if shown else ""
        with parallel, progress_bar(title, self.max_evaluations, shown) as advance:
            optimizer.drive(run)


def _sorted_by_class(X: Table, y: Target) -> bool:
    """Recognise rows that are no time series: in time order, no split would see every class."""
    labels = np.asarray(y)
    if labels.ndim != 1 or isinstance(getattr(X, "index", None), pd.DatetimeIndex):
        return False
    return 1 < len(np.unique(labels)) == 1 + np.count_nonzero(labels[1:] != labels[:-1])


def _select(X: Table, y: Target, params: dict[str, Any], rows: Any) -> tuple[Table, Target, Any]:
    """Keep the masked rows, also of the parameters that have a value for each row."""
    if rows is None:
        return X, y, params
    return take_rows(X, rows), take_rows(y, rows), take_metadata(params, rows, len(rows))
