"""The reference forecasts that a forecaster has to beat."""

from typing import Any

from pvdecomp.forecasting import (
    BaseForecaster,
    ClimatologyPersistence,
    Persistence,
    PhysicalForecaster,
    SameTimeYesterday,
    SmartPersistence,
)

# The references that need only the plant's power, by their names in a result.
REFERENCES = {
    "persistence": Persistence,
    "same time yesterday": SameTimeYesterday,
    "smart persistence": SmartPersistence,
    "climatology-persistence": ClimatologyPersistence,
}
# The name in a result of the reference that needs the arrays' orientation and the weather.
PHYSICAL_MODEL = "physical model"

# For a fair comparison, every reference has these parameters of the model under test.
_SITE_PARAMETERS = ("horizon", "gap", "issue_time", "capacity", "latitude", "longitude", "timezone")
# A reference that reads the plant's power has these too, if the model under test has them.
_HISTORY_PARAMETERS = ("exclude", "respond", "adapt")


def make_references(model: BaseForecaster | PhysicalForecaster) -> dict[str, BaseForecaster]:
    """Return the four unfitted references by name, with the model's settings and no intervals."""
    names = (*_SITE_PARAMETERS, *_HISTORY_PARAMETERS)
    settings = {name: getattr(model, name) for name in names if hasattr(model, name)}
    return {
        name: reference(**settings, confidence_levels=None, random_state=0)
        for name, reference in REFERENCES.items()
    }


def make_physical_reference(
    model: BaseForecaster | PhysicalForecaster, **arrays: Any
) -> PhysicalForecaster:
    """Return the physical model with a model's horizon and site, for ``arrays`` such as a tilt."""
    return PhysicalForecaster(**{name: getattr(model, name) for name in _SITE_PARAMETERS}, **arrays)
