"""The flags that ``--fleet`` cannot honour. Each is refused, or if harmless warned of, with why."""

from collections.abc import Collection, Sequence
from pathlib import Path

from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding

from ._options import OPEN_METEO, Modelling, Reading, Role, given_options

# Each reason, with the options that it rules out.
_REASONS = {
    "A fleet has its own model, and cannot use a paper's or the physical one.": (
        "model",
        "inputs",
        "budget",
    ),
    "A fleet has no physical model or reference, for which arrays are described.": (
        "tilt",
        "azimuth",
        "share",
        "dc_ac_ratio",
    ),
    "A fleet chooses no columns: it takes the plants' power, and all of a weather forecast.": (
        "exclude",
        "past",
        "future",
        "power_only",
    ),
    "A fleet's model always starts pre-trained.": ("pretrained",),
    "A fleet's model never decomposes, so there is nothing to turn off.": ("decompose",),
    "An incumbent forecasts one plant. Give the total's to a model of the total.": ("incumbent",),
    "A fleet's record keeps no weather runs to learn from.": ("record",),
}
# The options that say how a weather file is read.
OF_A_WEATHER_FILE = (
    "weather_time",
    "weather_timezone",
    "weather_label",
    "weather_step",
    "weather_issued",
    "weather_delay",
    "weather_where",
)


def check_fleet_flags(
    reading: Reading, modelling: Modelling, archive: Path | None, saved_model: Path | None
) -> None:
    """Refuse the flags that only plants with a model each can honour.

    ``archive`` is a record from which a model is to learn.
    """
    given = given_options(modelling) | given_options(reading)
    if archive is not None:
        given.add("record")
    if saved_model is not None:
        given.discard("model")
    reasons = [reason for reason, options in _REASONS.items() if given.intersection(options)]
    if reasons:
        refused = [name for reason in reasons for name in _REASONS[reason] if name in given]
        message = " ".join([*reasons, "Leave out --fleet, or these flags."])
        raise DataError(message, options=" ".join(refused))


def find_unused_flags(
    reading: Reading, sources: Collection[str | None], cache: Path | None
) -> list[Finding]:
    """Return a warning for ``--cache``, and for ``--weather-*`` flags that have no effect.

    ``sources`` has each plant's weather: a file's path, the service's name, or ``None``. A file
    that is said to hold measurements is refused.
    """
    given = given_options(reading)
    named = {source for source in sources if source is not None}
    has_file = bool(named - {OPEN_METEO})
    if reading.weather_is == Role.measured and has_file:
        message = "A fleet takes only forecasts of the weather, and no measurements."
        raise DataError(f"{message} Leave the weather out.", options="weather weather_is")
    unused: dict[str, Sequence[str]] = {}
    if cache is not None:
        unused["A fleet is one computation, so there are no finished plants to keep."] = ["cache"]
    of_the_service = [name for name in ("weather_url", "weather_model") if name in given]
    if of_the_service and OPEN_METEO not in named:
        message = f"No plant has its weather from {OPEN_METEO}, so no server is asked."
        unused[message] = of_the_service
    of_a_file = [name for name in OF_A_WEATHER_FILE if name in given and not has_file]
    if "weather_is" in given and not named:
        of_a_file.append("weather_is")
    if of_a_file:
        unused["No plant has a weather file for the flags that describe one."] = of_a_file
    return [
        Finding("unused_option", message, "That has no effect.", options=tuple(options))
        for message, options in unused.items()
    ]
