"""Reading and cleaning plant files, and the bundled example."""

from ._clean import clean
from ._example import load_example
from ._faults import check_capacity as check_capacity
from ._fleet import check_names as check_names
from ._fleet import check_sizes as check_sizes
from ._fleet import read_fleet
from ._hindsight import cleaned_peak as cleaned_peak
from ._hindsight import without_early_spikes as without_early_spikes
from ._read import read_plant
from ._sites import SITE_LISTS as SITE_LISTS
from ._sites import SITE_NUMBERS as SITE_NUMBERS
from ._sites import SITE_TEXTS as SITE_TEXTS
from ._sites import as_sites as as_sites
from ._sites import name_within_file as name_within_file
from ._sites import plant_name as plant_name
from ._sites import read_sites as read_sites

__all__ = ["clean", "load_example", "read_fleet", "read_plant"]
