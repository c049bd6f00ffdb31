"""One learner for each component of the target."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils import tables
from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.fitting import check_learner, fit_clone, predict_columns
from pvdecomp._utils.parallel import scope, tasks
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import (
    Estimator,
    Floats,
    Integers,
    RandomState,
    Table,
    Target,
    WindowOrder,
)
from pvdecomp._utils.validation import check_choice, check_count
from pvdecomp.decomposition._reuse import decompose_series, fit_decomposer, newest_components
from pvdecomp.lags import OWN_COMPONENT, lag_name, lag_positions, lead_of, overlap, variable_of
from pvdecomp.placement import KEEP_NAMES, place_targets, window_positions

from ._combiner import guarded_share, held_out_folds
from ._learners import (
    check_autoregression,
    is_dropped,
    make_room_for_component,
    reads_own_component,
)
from ._parameters import EnsembleParameters


@dataclass
class _Rows:
    """The training rows that have a target, in time order."""

    X: Table
    y: Target
    components: Floats  # of y: (n_components, n_rows, n_outputs)
    own_lags: Floats | None  # of each component: (n_rows, n_components, n_lags)
    metadata: list[dict[str, Any]]  # for each learner's fit

    def take(self, rows: Integers) -> "_Rows":
        return _Rows(
            tables.take_rows(self.X, rows),
            tables.take_rows(self.y, rows),
            self.components[:, rows],
            None if self.own_lags is None else self.own_lags[rows],
            [tables.take_metadata(one, rows, len(self.y)) for one in self.metadata],
        )


class DecomposeEnsembleRegressor(EnsembleParameters):
    """Decompose the training target, fit one learner to each component, and combine the forecasts.

    Only training rows are ever decomposed together. A prediction depends on its own row of X
    alone, so it is causal. With a linear learner and no ``history`` the sum equals the learner
    fitted without decomposition: any gain needs a nonlinear learner, or ``history``.

    Parameters
    ----------
    estimator : regressor or list of regressors, optional
        Cloned for every component, or one for each, fastest first. A searcher here tunes each
        component. By default, small boosted trees. ``"drop"`` in the list forecasts that component
        as 0, as papers do with noise.
    decomposer : decomposer or "passthrough", default=ICEEMDAN(4, random_state=0)
        Splits the target. With a list of learners, the default has as many components.
        ``"passthrough"`` fits one learner on the same lags, for an ablation.
    rest : regressor or "drop", optional
        Cloned for each component after those of ``estimator``, however many there are. A single
        ``estimator`` is then for the first alone.
    history : str, optional
        The variable whose lags in X are the target's past, such as ``"power"``. Each row's window
        is decomposed too, and each learner gets its own component's newest values as
        ``component_lag0`` and so on.
    targets : {"auto", "stepwise", "whole"}, default="auto"
        What the learners are trained to forecast. ``"stepwise"``: the newest components of the
        window that ends at the target, which are the same bands as their inputs. It needs
        ``history``. ``"whole"``: the components of the whole training series. ``"auto"`` is
        stepwise wherever those windows can be built from the training rows.
    combiner : {"sum", "guarded"} or regressor, default="sum"
        ``"guarded"`` also fits the (first) learner without decomposition, and adds to its
        forecast a share, from 0 to 1, of the ensemble's difference from it. A regressor maps the
        components' forecasts to the target. Both learn from forecasts of the last two quarters
        of the training rows, each made from the rows before, so the learners are fitted three
        times.
    n_lags : int, default=4
        How many of its component's values a learner gets.
    keep_lags : int, optional
        With ``history``, the learners also see the undecomposed lags. Show them only this many of
        the newest. By default they see all.
    window_order : {"newest_first", "oldest_first"} or list, optional
        For an X without lag names: says that each row is one bare window, in this order, or lists
        the window's columns by name or position, newest first.
    n_jobs : int, optional
        Components fitted at once, through joblib, and threads over windows.
    random_state : int, RandomState or Generator, optional
        Seeds those learners and decomposers that have no seed. Without any, each fit draws its own
        noise, except that all fits of one :class:`MetaheuristicSearchCV` share theirs.
    protocol : object, optional
        Set by :func:`compare`, to take the windows from the whole series and not from X.

    Attributes
    ----------
    estimators_ : list of regressors
        One for each component, or ``"drop"``, the residue's last.
    decomposer_ : decomposer or "passthrough"
        The clone in use.
    n_components_ : int
        Number of components.
    targets_ : {"stepwise", "whole"}
        The kind in use.
    guessed_ : bool
        Whether stepwise targets were placed by the values, since names and index did not suffice.
    undecomposed_ : regressor or None
        With ``combiner="guarded"``, the learner that was fitted without decomposition.
    share_ : float or ndarray of shape (n_outputs,)
        With ``combiner="guarded"``, the ensemble's weight against ``undecomposed_``. Otherwise 1.
    combiners_ : list of regressors
        The clone of a ``combiner`` for each output, if it is a regressor.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import EMD, load_example, make_supervised
    >>> X, y = make_supervised(load_example(), "power", lags=48)
    >>> model = DecomposeEnsembleRegressor(Ridge(), EMD(3), history="power", keep_lags=4)
    >>> model.fit(X[:2000], y[:2000]).targets_
    'stepwise'
    >>> model.predict_components(X[2000:2100]).shape
    (100, 3)
    >>> model.score(X[2000:], y[2000:]) > 0.8
    True
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        estimator: Estimator = None,
        decomposer: Estimator = None,
        *,
        rest: Estimator = None,
        history: str | None = None,
        targets: str = "auto",
        combiner: Estimator = "sum",
        n_lags: int = 4,
        keep_lags: int | None = None,
        window_order: WindowOrder = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        protocol: Any = None,
    ) -> None:
        self.estimator = estimator
        self.decomposer = decomposer
        self.rest = rest
        self.history = history
        self.targets = targets
        self.combiner = combiner
        self.n_lags = n_lags
        self.keep_lags = keep_lags
        self.window_order = window_order
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.protocol = protocol

    @scope()
    def fit(
        self, X: Table, y: Target, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Decompose ``y`` and fit the learners.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows in time order, or in any order with a DatetimeIndex.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Rows with a missing target are left out.
        sample_weight : array-like of shape (n_samples,), optional
            Passed to the learners. It does not affect the decomposition.
        **params
            Passed or routed to the learners, such as ``groups`` for a search.

        Returns
        -------
        self
        """
        check_learner(self._kept())
        X = tables.check_table(self, X, reset=True)
        values = tables.check_target(self, X, y)
        weights = tables.check_weights(sample_weight, len(values))
        self.target_shape_ = values.shape[1:]
        self._check_parameters(y)
        remember_times(self, X)
        order = tables.time_order(X, y, numbered=self.history is not None)
        X, y = tables.take_rows(X, order), tables.label_like(values[order], y, order)
        self._locate_history(X)
        self._fit_protocol(self.history, self._lags(X), tables.row_labels(X))

        components = self._decompose_target(X, y)
        self.n_components_ = len(components)
        metadata = self._route(params if weights is None else params | {"sample_weight": weights})
        metadata = [tables.take_metadata(one, order, len(y)) for one in metadata]
        rows = _Rows(X, y, components, self._own_lags(X), metadata)
        measured = tables.is_measured(values[order])
        rows = rows if measured.all() else rows.take(np.flatnonzero(measured))

        self.estimators_, self.undecomposed_ = self._fit_learners(rows)
        self._fit_combiner(rows, None if weights is None else weights[order][measured])
        return self

    def predict_components(self, X: Table) -> Floats:
        """Forecast each component: shape (n_samples[, n_outputs], n_components)."""
        forecasts = self._forecast(self._check(X))
        return forecasts.reshape(len(forecasts), *self.target_shape_, -1)

    def predict(self, X: Table) -> Floats:
        """Combine the components' forecasts: shape (n_samples[, n_outputs])."""
        X = self._check(X)
        forecasts = self._forecast(X)
        combined = forecasts.sum(axis=-1)
        if self.undecomposed_ is not None:
            plain = predict_columns(self.undecomposed_, self._undecomposed_table(X))
            combined = plain + self.share_ * (combined - plain)
        for output, combiner in enumerate(self.combiners_):
            combined[:, output] = np.ravel(combiner.predict(forecasts[:, output]))
        return combined.reshape(len(combined), *self.target_shape_)

    def _check(self, X: Table) -> Table:
        check_is_fitted(self)
        warn_if_earlier(self, X)
        return tables.check_table(self, X, reset=False)

    def _forecast(self, X: Table) -> Floats:
        return _stack_forecasts(self.estimators_, self._tables(X, self._own_lags(X)))

    def _check_parameters(self, y: Target) -> None:
        check_count(self.n_lags, "n_lags")
        check_count(self.keep_lags, "keep_lags", 0, optional=True)
        check_choice(self.targets, "targets", ("auto", "stepwise", "whole"))
        if not hasattr(self.combiner, "fit"):
            check_choice(self.combiner, "combiner, unless a regressor,", ("sum", "guarded"))
        if not self._passes_through():
            variable = variable_of(tables.target_names(y)[0] or "power")
            check_autoregression(self._kept(), self.history, variable)
            if self.targets == "stepwise" and self.history is None:
                raise ValueError("targets='stepwise' needs windows. Give history, such as 'power'.")

    def _locate_history(self, X: Table) -> None:
        names = getattr(self, "feature_names_in_", None)
        self.window_columns_ = []
        self.named_inputs_ = names is not None or reads_own_component(self._kept())
        if self.history is None:
            return
        unusual = isinstance(self.history, str) and self.history != "power"
        named = unusual and names is not None and (self.history in names or lag_positions(names))
        if unusual and not named and self.window_order is None:
            raise ValueError(f"X has no lag names to find {self.history!r} by. {KEEP_NAMES}")
        self.window_columns_ = window_positions(X, names, self.history, self.window_order)

    def _lags(self, X: Table) -> Floats:
        return np.asarray(tables.take_columns(X, self.window_columns_), dtype=float)

    def _decompose_target(self, X: Table, y: Target) -> Floats:
        """Set ``decomposer_`` and ``targets_``. Return shape (n_components, n_rows, n_outputs)."""
        values, labels = tables.as_columns(y), tables.row_labels(X, y)
        self.decomposer_, self.targets_, self.guessed_ = self.decomposer, "whole", False
        if self._passes_through():
            return values[None]
        decomposer = seed_unseeded(clone(self.chosen_decomposer(), safe=False), self.random_state)
        if prescribed := self.protocol_.split_target(decomposer, values, labels):
            self.decomposer_ = prescribed[0]
            return prescribed[1]

        found = None
        if self.targets != "whole" and self.window_columns_:
            windows = self.protocol_.windows(self._lags(X), labels)
            leads = [
                lead_of(name) if variable_of(name) == self.history else None
                for name in tables.target_names(y)
            ]
            found = place_targets(windows, values, labels, leads)
        if found is None:
            if self.targets == "stepwise":
                raise ValueError(
                    "The windows that end at the targets cannot be built, since the rows' places "
                    "in the series are unknown. Keep the index and the names that make_supervised "
                    "gives X and y, or use targets='whole'."
                )
            first = values[tables.is_measured(values), :1]
            self.decomposer_ = fit_decomposer(decomposer, first)[0]
            return self._whole_components(values)
        self.targets_, self.guessed_, size = "stepwise", found[0].guessed, windows.shape[1]
        self.decomposer_, width = self.protocol_.fit_decomposer(decomposer, found[0].windows(size))
        newest = [
            newest_components(self.decomposer_, one.windows(size), width, 1, n_jobs=self.n_jobs)
            for one in found
        ]
        components = np.concatenate(newest, axis=2).swapaxes(0, 1)
        # Rows that share a target time share its window, though their values may differ slightly.
        components[-1] += values - components.sum(axis=0)
        return components

    def _whole_components(self, values: Floats) -> Floats:
        measured = tables.is_measured(values)
        found = np.array([decompose_series(self.decomposer_, one) for one in values[measured].T]).T
        components = np.full((len(found), *values.shape), np.nan)
        components[:, measured] = found
        return components

    def _own_lags(self, X: Table) -> Floats | None:
        """Return shape (n_samples, n_components, n_lags), newest first."""
        if not self.window_columns_ or self._passes_through():
            return None
        rows, shape = (self._lags(X), tables.row_labels(X)), (self.n_components_, self._n_lags())
        return self.protocol_.components(self.decomposer_, *rows, *shape, n_jobs=self.n_jobs)

    def _n_lags(self) -> int:
        return min(self.n_lags, len(self.window_columns_))

    def _tables(self, X: Table, own_lags: Floats | None) -> Iterator[Table]:
        """Yield each learner's table."""
        if own_lags is None:
            return iter([self._undecomposed_table(X)] * self.n_components_)
        return (self._with_component(X, own) for own in own_lags.swapaxes(0, 1))

    def _with_component(self, X: Table, own: Floats) -> Table:
        kept = self._kept_columns(X.shape[1])
        rest = tables.take_columns(X, kept)
        if not self.named_inputs_:
            return np.hstack([own, rest])
        columns = getattr(self, "feature_names_in_", [f"x{k}" for k in range(X.shape[1])])
        rest = pd.DataFrame(rest).set_axis(make_room_for_component(np.take(columns, kept)), axis=1)
        names = [lag_name(OWN_COMPONENT, lag) for lag in range(own.shape[1])]
        return pd.concat([pd.DataFrame(own, rest.index, names), rest], axis=1)

    def _undecomposed_table(self, X: Table) -> Table:
        """Return the same lags as the components' learners see between them."""
        if not self.window_columns_:
            return X
        if reads_own_component(self._kept()):
            return self._with_component(X, self._lags(X)[:, : self._n_lags()])
        return tables.take_columns(X, self._kept_columns(X.shape[1], plain=True))

    def _fit_learners(self, rows: _Rows) -> tuple[list[Estimator], Estimator]:
        """Return each component's learner, and the guard's or ``None``."""
        learners = self._learners()
        kept = [k for k, one in enumerate(learners) if not is_dropped(one)]
        shaped = rows.components.reshape(len(learners), *np.shape(rows.y))
        targets = [tables.label_like(one, rows.y, slice(None)) for one in shaped]
        inputs = self._tables(rows.X, rows.own_lags)
        jobs: Any = (
            (self.protocol_.hand_down(learners[k], k), table, targets[k], rows.metadata[k])
            for k, table in enumerate(inputs)
            if k in kept
        )
        if guarded := self._is_guarded():
            plain = self._undecomposed_table(rows.X)
            jobs = [*jobs, (self._learners()[kept[0]], plain, rows.y, rows.metadata[kept[0]])]
        fitted = Parallel(self.n_jobs)(tasks(fit_clone, jobs))
        found = dict(zip(kept, fitted, strict=False))
        return [found.get(k, "drop") for k in range(len(learners))], fitted[-1] if guarded else None

    def _is_guarded(self) -> bool:
        named = isinstance(self.combiner, str)
        return named and self.combiner == "guarded" and not self._passes_through()

    def _fit_combiner(self, rows: _Rows, weights: Floats | None) -> None:
        self.share_: Any = 1.0
        self.combiners_ = []
        if isinstance(self.combiner, str) and not self._is_guarded():
            return
        held, forecasts, plain = [], [], []
        for train, test in held_out_folds(len(rows.y), overlap(rows.y)):
            earlier, later = rows.take(train), rows.take(test)
            if self.targets_ == "whole" and not self._passes_through():
                # Components of all training rows would tell the learners of the held-out ones.
                values, labels = (
                    tables.as_columns(earlier.y),
                    tables.row_labels(earlier.X, earlier.y),
                )
                if not self.protocol_.split_target(self.decomposer_, values, labels):
                    earlier.components = self._whole_components(values)
            learners, guard = self._fit_learners(earlier)
            held.append(test)
            forecasts.append(_stack_forecasts(learners, self._tables(later.X, later.own_lags)))
            if guard is not None:
                plain.append(predict_columns(guard, self._undecomposed_table(later.X)))

        test, parts = np.concatenate(held), np.concatenate(forecasts)
        actual = tables.as_columns(rows.y)[test]
        if plain:
            own, given = (
                np.concatenate(plain),
                np.ones(len(test)) if weights is None else weights[test],
            )
            share = guarded_share(actual - own, parts.sum(axis=-1) - own, given)
            self.share_ = share if self.target_shape_ else float(share[0])
            return
        combiner = seed_unseeded(clone(self.combiner), self.random_state)
        metadata = self._combiner_metadata(None if weights is None else weights[test])
        self.combiners_ = [
            fit_clone(combiner, parts[:, output], column, metadata)
            for output, column in enumerate(actual.T)
        ]


def _stack_forecasts(learners: list[Estimator], inputs: Iterator[Table]) -> Floats:
    """Return shape (n_samples, n_outputs, n_components)."""
    found = {
        k: predict_columns(learner, table)
        for k, (learner, table) in enumerate(zip(learners, inputs, strict=True))
        if not is_dropped(learner)
    }
    nothing = np.zeros_like(next(iter(found.values())))
    return np.stack([found.get(k, nothing) for k in range(len(learners))], axis=-1)
