"""Quantile forecasts from a pipeline of chronos-forecasting, which is never imported here."""

import hashlib
import inspect
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from pvdecomp._utils.cache import CACHE
from pvdecomp._utils.parallel import current_scope
from pvdecomp._utils.typing import Estimator, Floats

# Bytes of a float32. With fewer, rounding lets the batch move a quantile by 1 % of a plant's peak.
_FULL_PRECISION_BYTES = 4
# Enough for any level, while (1 - 0.8) / 2 becomes exactly the 0.1 that a model was trained on.
_LEVEL_DECIMALS = 12


def is_pipeline(model: Any) -> bool:
    """Tell whether an object is a loaded pipeline, and not a function."""
    return hasattr(model, "inner_model") and hasattr(model, "predict_quantiles")


def is_multivariate(pipeline: Any) -> bool:
    """Tell whether a pipeline can read series together: covariates, or the rows of a batch."""
    # A subclass's own predict may hide the argument in **kwargs.
    methods = [kind.predict for kind in type(pipeline).__mro__ if hasattr(kind, "predict")]
    return any("cross_learning" in inspect.signature(method).parameters for method in methods)


def check_pipeline(pipeline: Any, n_lags: int) -> None:
    """Refuse a pipeline whose forecasts would be random, or that would cut the window short."""
    if not hasattr(pipeline, "quantiles"):
        raise TypeError(
            f"{type(pipeline).__name__} draws random samples, which depend on the other rows of a "
            "batch. Use Chronos-2 or Chronos-Bolt, or give a function that returns the median."
        )
    if pipeline.inner_model.training:
        raise ValueError(
            "The pipeline's model is in training mode, in which dropout makes its forecasts "
            "random. Call pipeline.inner_model.eval() first."
        )
    if n_lags > (most := pipeline.model_context_length):
        raise ValueError(
            f"The pipeline reads at most {most} values, and would get {n_lags}. Give window={most}."
        )


def pipeline_identity(pipeline: Any) -> list[Any]:
    """Return what a pipeline's forecasts depend on: its class, its settings and its weights.

    Taking its network apart instead would take seconds, and find dozens of foreign classes.
    """
    import torch

    network = pipeline.inner_model
    weights = hashlib.sha256()
    for name, tensor in network.state_dict().items():
        weights.update(f"{name} {tensor.dtype} {tensor.shape}".encode())
        weights.update(tensor.cpu().contiguous().reshape(-1).view(torch.uint8).numpy().data)
    settings = {name: value for name, value in vars(pipeline).items() if value is not network}
    return [type(pipeline), settings, network.config.to_json_string(), weights.hexdigest()]


def forecast_quantiles(
    pipeline: Any,
    series: Floats,
    n_steps: int,
    known_ahead: Sequence[bool],
    *,
    batch_size: int,
    owner: Estimator,
) -> Floats:
    """Return the pipeline's own quantiles, in shape (n_rows, n_steps, n_quantiles).

    ``series`` has the shape (n_rows, 1 + n_covariates, window + n_steps), with the target first
    and NaN for all that is unknown. ``known_ahead`` tells which covariates go on after the window.

    Equal rows are forecast once. Within a scope that holds for all calls of one ``owner``, since
    ``compare`` asks for each row about 15 times: for the intervals, and to probe for look-ahead.
    Models share no rows, so that each is timed for all its work.
    """
    scope = current_scope()
    # Weak references, so that the cache does not keep the weights alive.
    identity = scope and (scope, weakref.ref(owner), weakref.ref(pipeline), n_steps, *known_ahead)
    digests = [hashlib.sha256(row.tobytes()).digest() for row in series]
    row_by_digest = {digest: row for row, digest in enumerate(digests)}
    found: dict[bytes, Any] = {digest: CACHE.get((identity, digest)) for digest in row_by_digest}
    new = [digest for digest, quantiles in found.items() if quantiles is None]
    if pipeline.inner_model.dtype.itemsize < _FULL_PRECISION_BYTES:
        batch_size = 1
    for start in range(0, len(new), batch_size):
        batch = new[start : start + batch_size]
        rows = series[[row_by_digest[digest] for digest in batch]]
        forecasts = _call_pipeline(pipeline, rows, n_steps, known_ahead)
        for digest, quantiles in zip(batch, forecasts, strict=True):
            found[digest] = quantiles.copy()
            CACHE.put((identity, digest), found[digest])
    return np.stack([found[digest] for digest in digests])


def _call_pipeline(
    pipeline: Any, series: Floats, n_steps: int, known_ahead: Sequence[bool]
) -> Floats:
    """Forecast one batch, each row by itself, and sort the quantiles, which the model may cross."""
    import torch

    rows = torch.tensor(series, dtype=torch.float32)
    options = {"prediction_length": n_steps, "quantile_levels": list(pipeline.quantiles)}
    if is_multivariate(pipeline):
        tasks = [_as_task(row, n_steps, known_ahead) for row in rows]
        # Neighbouring rows hold each other's outcomes, so cross-learning would look ahead.
        by_row, _ = pipeline.predict_quantiles(tasks, cross_learning=False, **options)
        output = torch.cat(by_row)
    else:
        output, _ = pipeline.predict_quantiles(rows[:, 0, :-n_steps], **options)
    quantiles = output.numpy().astype(float)
    if not np.isfinite(quantiles).all():
        raise ValueError(
            "The pipeline gave NaN or infinity. Check the series for values too large for float32."
        )
    return np.sort(quantiles)


def _as_task(row: Any, n_steps: int, known_ahead: Sequence[bool]) -> dict[str, Any]:
    """Return one row's target and covariates, as the dict that Chronos-2 takes."""
    target, *covariates = row
    past, future = {}, {}
    for number, (values, is_known) in enumerate(zip(covariates, known_ahead, strict=True)):
        past[str(number)] = values[:-n_steps]
        if is_known:
            future[str(number)] = values[-n_steps:]
    return {"target": target[:-n_steps], "past_covariates": past, "future_covariates": future}


def quantile_positions(pipeline: Any, wanted: Floats) -> Floats:
    """Return where the ``wanted`` quantiles lie among the pipeline's own, such as 1.5.

    Beyond those, the pipeline would give its outermost ones under another name, so this refuses.
    """
    own = np.asarray(pipeline.quantiles, dtype=float)
    wanted = wanted.round(_LEVEL_DECIMALS)
    if len(outside := wanted[(wanted < own[0]) | (wanted > own[-1])]):
        widest = 1 - 2 * max(own[0], 1 - own[-1])
        raise ValueError(
            f"The pipeline has quantiles from {own[0]:g} to {own[-1]:g}, and not {outside[0]:g}. "
            f"So its confidence levels go up to {widest:g}. For wider intervals, wrap the model "
            "in IntervalRegressor."
        )
    return np.interp(wanted, own, np.arange(len(own)))


def interpolate(quantiles: Floats, positions: Floats) -> Floats:
    """Return the values at fractional positions on the last axis, linear between neighbours."""
    below = quantiles[..., np.floor(positions).astype(int)]
    above = quantiles[..., np.ceil(positions).astype(int)]
    return below + positions % 1 * (above - below)
