"""Train the weights of ``PretrainedRegressor``: ``python training/pretrain.py DATA``.

``DATA`` holds ``ausgrid.parquet``, with a column for each home, and ``surfrad/``, with
``sites.csv`` and a Parquet table of ``ghi``, ``dni`` and ``ghi_clear`` for each station. Only
Ausgrid before July 2011 and SURFRAD's 2023 are used, so that all later data can score the result.
One seed gives the same weights again, with the same libraries on the same kind of processor.
"""

import argparse
import io
import warnings
from pathlib import Path

import numpy as np
from rows import draw_rows
from threadpoolctl import threadpool_limits

from pvdecomp import BoostedTrees, DenseRegressor
from pvdecomp._utils.files import write_atomically
from pvdecomp.plant import _pretrained

OUTPUT = Path(_pretrained.__file__).parent / "weights" / "clouds.npz"
USUAL_ERROR = 0.22  # of the index at long leads


def train(rows, size, seed):
    """Return the arrays of both networks. ``size`` is the share of the full training."""
    inputs, factor = _pretrained.mean_inputs(rows), rows["lead_factor"].to_numpy()
    start, weights = rows["damped_persistence"].to_numpy(), rows["weight"].to_numpy() ** 1.5
    departure = ((rows["y"].to_numpy() - start) / factor).clip(-2.5, 2.5)
    # Trees carry over to other climates best, and a network that learns from them runs faster.
    trees = BoostedTrees(
        int(400 * size),
        learning_rate=0.08,
        min_leaf_size=4e-4,
        feature_share=0.4,
        random_state=seed,
    )
    taught = 0.6 * trees.fit(inputs, departure, weights).predict(inputs) + 0.4 * departure
    shared = {
        "learning_rate": 0.003,
        "weight_decay": 0.15,
        "input_noise": 0.1,
        "random_state": seed,
    }
    mean = DenseRegressor((128, 64), n_steps=int(40_000 * size), **shared)
    departure = mean.fit(inputs, taught, weights).predict(inputs)

    # Half the rows get a forecast that knows a noisy part of the error, as one with weather does.
    rng, errors = np.random.default_rng(seed), (rows["y"].to_numpy() - start) / factor - departure
    skill = rng.uniform(0, _pretrained.MOST_SKILL, len(rows)) * (rng.random(len(rows)) < 0.5)
    known = skill * errors + np.sqrt(skill * (1 - skill)) * rng.normal(0, USUAL_ERROR, len(rows))
    inputs = _pretrained.error_inputs(rows, start + factor * (departure + known), skill)
    error = DenseRegressor(
        n_steps=int(20_000 * size), quantiles=_pretrained.PROBABILITIES, **shared
    )
    error.fit(inputs, errors - known, np.sqrt(rows["weight"].to_numpy()))
    return _pretrained.as_arrays("mean", mean) | _pretrained.as_arrays("error", error)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, default=OUTPUT)
    parser.add_argument("--size", type=float, default=1, help="a share of the full training")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes that draw the rows")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # pvlib's, under the horizon
    with threadpool_limits(1):
        rows = draw_rows(options.folder, int(6000 * options.size), options.seed, options.jobs)
        np.savez_compressed(content := io.BytesIO(), **train(rows, options.size, options.seed))
    write_atomically(options.output, content.getvalue())
    print(f"Trained on {len(rows):,} rows, and wrote {content.tell():,} bytes.")
