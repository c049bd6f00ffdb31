"""The ensemble's parameters: their defaults, a list of learners, tags and metadata routing."""

from typing import Any, Self

from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import has_fit_parameter

from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Estimator, Floats, RandomState, Tags
from pvdecomp.decomposition import ICEEMDAN
from pvdecomp.decomposition._protocol import DecomposingEstimator

from ._learners import is_dropped, wanting_weights


class EnsembleParameters(MetaEstimatorMixin, RegressorMixin, DecomposingEstimator):
    """The part of ``DecomposeEnsembleRegressor`` that scikit-learn's tools talk to."""

    estimator: Estimator
    rest: Estimator
    combiner: Estimator
    random_state: RandomState
    n_components_: int

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters. Those of a list of learners are named ``estimator__0__alpha``."""
        params = super().get_params(deep)
        if deep and self._has_list():
            for k, learner in enumerate(self.estimator):
                nested = learner.get_params() if hasattr(learner, "get_params") else {}
                params |= {f"estimator__{k}__{name}": value for name, value in nested.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, nested ones too, also those of the default learner and decomposer."""
        self.estimator = params.pop("estimator", self.estimator)
        if any(name.startswith("estimator__") for name in params):
            self.estimator = self._estimator()
        if self._has_list():
            for key in [key for key in params if key.startswith("estimator__")]:
                k, _, name = key.removeprefix("estimator__").partition("__")
                if not (k.isdigit() and name):
                    raise ValueError(f"estimator is a list: write estimator__0__..., not {key!r}.")
                self.estimator[int(k)].set_params(**{name: params.pop(key)})
        return super().set_params(**params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of ``fit`` to the learners."""
        router = MetadataRouter(owner=self).add_self_request(self)
        for k, learner in enumerate(self._listed()):
            mapping = MethodMapping().add(caller="fit", callee="fit")
            if not is_dropped(learner):
                router.add(**{f"estimator{k}": wanting_weights(learner)}, method_mapping=mapping)
        return router

    def _route(self, metadata: dict[str, Any]) -> list[dict[str, Any]]:
        """Return what each component's learner gets."""
        routed = [metadata] * len(self._listed())
        if metadata and get_config()["enable_metadata_routing"]:
            found = process_routing(self, "fit", **metadata)
            routed = [
                {} if is_dropped(one) else dict(found[f"estimator{k}"]["fit"])
                for k, one in enumerate(self._listed())
            ]
        return self._for_each_component(routed)

    def _combiner_metadata(self, weights: Floats | None) -> dict[str, Any]:
        weighted = weights is not None and has_fit_parameter(self.combiner, "sample_weight")
        return {"sample_weight": weights} if weighted else {}

    def _has_list(self) -> bool:
        return isinstance(self.estimator, list | tuple)

    def _listed(self) -> list[Estimator]:
        """Return the learners as they are given, with the one for the rest at the end."""
        first = list(self.estimator) if self._has_list() else [self._estimator()]
        if isinstance(self.rest, list | tuple):
            raise TypeError("rest is one learner. List several as estimator.")
        return first + ([] if self.rest is None else [self.rest])

    def _kept(self) -> list[Estimator]:
        return [one for one in self._listed() if not is_dropped(one)]

    def _for_each_component(self, listed: list[Any]) -> list[Any]:
        """Repeat the last of these, unless there is to be one for each component."""
        if self._passes_through():  # the whole series goes to the first learner that there is
            pairs = zip(listed, self._listed(), strict=True)
            return [item for item, one in pairs if not is_dropped(one)][:1] or listed[:1]
        n_listed, width = len(listed) - (self.rest is not None), self.n_components_
        if self.rest is None and self._has_list() and n_listed != width:
            raise ValueError(
                f"estimator lists {n_listed} learners, but there are {width} components. Set the "
                f"decomposer's n_components to {n_listed}"
                + (", or give rest a learner for the others." if n_listed < width else ".")
            )
        if n_listed > width:
            raise ValueError(f"estimator lists {n_listed} learners for {width} component(s).")
        return (listed + listed[-1:] * width)[:width]

    def _estimator(self) -> Estimator:
        if self.estimator is not None:
            return self.estimator
        from sklearn.ensemble import HistGradientBoostingRegressor

        return HistGradientBoostingRegressor(
            max_iter=60, max_leaf_nodes=15, max_bins=63, early_stopping=False, random_state=0
        )

    def chosen_decomposer(self) -> Estimator:
        """Return ``decomposer``, or the default one."""
        if self.decomposer is not None:
            return self.decomposer
        is_fixed, count = self._has_list() and self.rest is None, len(self._listed())
        return ICEEMDAN(count if is_fixed else max(count, 4), random_state=0)

    def _learners(self) -> list[Estimator]:
        learners = self._for_each_component(self._listed())
        if all(map(is_dropped, learners)):
            raise ValueError("Every component is dropped. Give one of them a learner.")
        return [
            one if is_dropped(one) else seed_unseeded(clone(one), self.random_state)
            for one in learners
        ]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = all(get_tags(one).input_tags.allow_nan for one in self._kept())
        tags.target_tags.multi_output = True
        return tags
