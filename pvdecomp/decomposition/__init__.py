"""Decomposers: transformers that split a series into components that sum to it."""

from ._base import BaseDecomposer
from ._ceemdan import CEEMDAN, ICEEMDAN
from ._emd import EEMD, EMD
from ._memory import clear_cache
from ._pyemd import PyEMDDecomposer
from ._regroup import EntropyRegrouper
from ._vmd import VMD
from ._window import WindowDecomposer

__all__ = [
    "CEEMDAN",
    "EEMD",
    "EMD",
    "ICEEMDAN",
    "VMD",
    "BaseDecomposer",
    "EntropyRegrouper",
    "PyEMDDecomposer",
    "WindowDecomposer",
    "clear_cache",
]
