"""The limits on a fleet's size, which are checked as early as each can be known."""

from collections.abc import Iterable

import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_step
from pvdecomp.reading import TooLargeError

# So many plants take minutes to read. A larger fleet is better split by region.
MAX_PLANTS = 10_000
# Plants times steps. So many values take 800 MB, and a fit needs several copies of them.
MAX_VALUES = 100_000_000


def check_plant_count(n_plants: int, counted: str) -> None:
    """Refuse too many plants. ``counted`` says what stands for them, such as "files"."""
    if n_plants > MAX_PLANTS:
        raise TooLargeError(
            f"There are {n_plants:,} {counted}, and the limit is {MAX_PLANTS:,} plants. Split the "
            "fleet or, if those are no plants, name the right columns with plant or power.",
            options="plant power",
        )


def check_grid_size(n_plants: int, times: Iterable[pd.Timestamp], step: pd.Timedelta) -> None:
    """Refuse a grid, from the first of the ``times`` to the last, with too many steps or values."""
    first, *_, last = sorted(times)
    n_steps = (last - first) // step + 1
    if n_steps > MAX_GRID_LENGTH or n_plants * n_steps > MAX_VALUES:
        raise TooLargeError(
            f"From {first} to {last}, {n_plants:,} plants would fill {n_steps:,} steps of "
            f"{describe_step(step)}. The limit is {MAX_VALUES:,} for plants times steps, and "
            f"{MAX_GRID_LENGTH:,} steps. Remove stray times, split the fleet, or give a longer "
            "step.",
            options="step",
        )
