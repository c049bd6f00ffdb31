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

from ._learners import wanting_weights


class EnsembleParameters(MetaEstimatorMixin, RegressorMixin, DecomposingEstimator):
    """The part of ``DecomposeEnsembleRegressor`` that scikit-learn's tools talk to."""

    estimator: Estimator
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
            router.add(**{f"estimator{k}": wanting_weights(learner)}, method_mapping=mapping)
        return router

    def _route(self, metadata: dict[str, Any]) -> list[dict[str, Any]]:
        """Return what each component's learner gets."""
        routed = [metadata] * len(self._listed())
        if metadata and get_config()["enable_metadata_routing"]:
            found = process_routing(self, "fit", **metadata)
            routed = [dict(found[f"estimator{k}"]["fit"]) for k in range(len(routed))]
        return routed if self._has_list() else routed * self.n_components_

    def _combiner_metadata(self, weights: Floats | None) -> dict[str, Any]:
        weighted = weights is not None and has_fit_parameter(self.combiner, "sample_weight")
        return {"sample_weight": weights} if weighted else {}

    def _has_list(self) -> bool:
        return isinstance(self.estimator, list | tuple)

    def _listed(self) -> list[Estimator]:
        return list(self.estimator) if self._has_list() else [self._estimator()]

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
        return ICEEMDAN(len(self.estimator) if self._has_list() else 4, random_state=0)

    def _learners(self) -> list[Estimator]:
        learners = self._listed() * (1 if self._has_list() else self.n_components_)
        if len(learners) != self.n_components_:
            raise ValueError(
                f"estimator lists {len(learners)} learners, but there are {self.n_components_} "
                f"components. Set the decomposer's n_components to {len(learners)}."
            )
        return [seed_unseeded(clone(learner), self.random_state) for learner in learners]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = all(
            get_tags(one).input_tags.allow_nan for one in self._listed()
        )
        tags.target_tags.multi_output = True
        return tags
