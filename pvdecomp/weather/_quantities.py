"""What a weather column holds, by its name, and what physics allows for it."""

import re

from pvdecomp._utils.typing import Floats
from pvdecomp.reading import normalise, says, split_humps

from ._names import IRRADIANCES, standard_name

# Irradiance in W/m² that no sky gives, so that the unit must be another, such as J/m².
MOST_IRRADIANCE = 2500
# Irradiance in kW/m² stays under this number, and daylight in W/m² does not.
MOST_IN_KILOWATTS = 1.5
# Share of the clear sky's irradiance. The darkest overcast lets about twice as much through.
LEAST_CLEARNESS = 0.006
# Air temperature in °C above which the unit is more likely °F or kelvin.
MOST_AIR_TEMPERATURE = 55
# The name of a cloud cover's unit, by its value under an overcast sky.
COVER_UNITS = {1: "shares of 1", 8: "oktas", 10: "tenths", 100: "per cent"}
# Kasten and Czeplak's law: an overcast sky takes this share of the clear sky's irradiance,
_OVERCAST_LOSS = 0.75
# times the cloud cover to this power.
_COVER_EXPONENT = 3.4

# The first that fits counts, so that a cloud's temperature or its height is no cloud cover.
_WORDS = {
    "beam": r"direct(?!ion)|direkt|beam|\b(dni|bni|bhi|fdir|gb n)\b|sunshine|直[射达達]|日照",
    "diffuse": r"diffus|\b(dhi|gd h)\b|散[射乱]",
    "temperature": r"temp(?!o)|\b(t ?2m|2t|t ?amb)\b|[温溫]度|[气気]温|기온|온도",
    "pressure": r"pressure|druck|\b(msl|hpa)\b|[气気][压圧]|기압",
    "other": r"base|height|ceiling|water|ice\b|type|depth|absolute|specific",
    "humidity": r"humid|feucht|\brh\b|[湿濕]度|습도",
    "cloud_cover": r"cloud|\b[thml]cc\b|bewölk|[云雲]量|운량",
}


def quantity_of(name: str) -> str:
    """Return the kind of weather that a column's name speaks of, or ``"other"``.

    Unlike ``standard_name``, this needs only one word, since no value is converted by it.
    """
    words = re.sub(r"[\W_]+", " ", normalise(split_humps(str(name))))
    return next((kind for kind, pattern in _WORDS.items() if re.search(pattern, words)), "other")


def names_irradiance(name: str) -> bool:
    """Tell whether a column's name says that it holds irradiance."""
    return says("irradiance", str(name)) or standard_name(str(name)) in IRRADIANCES


def clearness_under(cover: Floats) -> Floats:
    """Return the share of the clear sky's irradiance that passes a cloud cover from 0 to 1."""
    return 1 - _OVERCAST_LOSS * cover.clip(0, 1) ** _COVER_EXPONENT
