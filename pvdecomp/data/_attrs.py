"""The keys that the readers put into a frame's ``attrs``.

A frame that a user has built has none of them, so code that takes any frame must use ``get``.
"""

from typing import NotRequired, TypedDict

from pvdecomp.findings import Finding


class PlantAttrs(TypedDict):
    """The ``attrs`` of a frame from ``read_plant``."""

    # The unit of ``power``, such as "kW", or "" if the file states none.
    unit: str
    # The name of the file's column that became ``power``. A sum's names are joined by " + ".
    power_column: str
    # All that the reader did to the file's values.
    notes: list[Finding]
    # Where each time lies in its interval, such as "start". Absent if that is unknown.
    label: NotRequired[str]


class FleetAttrs(TypedDict):
    """The ``attrs`` of a frame from ``read_fleet``."""

    # The unit of every column, such as "kW", or "" if no plant states one.
    unit: str
    # By plant: the unit of its readings before they were converted, or "" if none is known.
    units: dict[str, str]
    # By plant: where each time lies in its interval. Only those that are known.
    labels: dict[str, str]
    # The label that all plants share. Absent if any plant's is unknown.
    label: NotRequired[str]
    # All that the reader did. A note that concerns only some plants has its ``plant`` set.
    notes: list[Finding]
