"""Decomposers: transformers that split a series into components that sum to it."""

from pvdecomp._utils.cache import clear_cache

from ._base import BaseDecomposer
from ._ceemdan import CEEMDAN, ICEEMDAN
from ._emd import EEMD, EMD
from ._entropy import envelope_entropy, fuzzy_entropy, permutation_entropy, sample_entropy
from ._ewt import EWT
from ._extended import ExtendedDecomposer
from ._hilbert import instantaneous_amplitude, instantaneous_frequency
from ._mvmd import MVMD
from ._pyemd import PyEMDDecomposer
from ._regroup import EntropyRegrouper, Regrouper
from ._secondary import SecondaryDecomposer
from ._singular import SingularSpectrum
from ._stl import STL
from ._tuned import TunedDecomposer
from ._vmd import VMD
from ._wavelets import MODWT, ATrous
from ._window import WindowDecomposer

__all__ = [
    "CEEMDAN",
    "EEMD",
    "EMD",
    "EWT",
    "ICEEMDAN",
    "MODWT",
    "MVMD",
    "STL",
    "VMD",
    "ATrous",
    "BaseDecomposer",
    "EntropyRegrouper",
    "ExtendedDecomposer",
    "PyEMDDecomposer",
    "Regrouper",
    "SecondaryDecomposer",
    "SingularSpectrum",
    "TunedDecomposer",
    "WindowDecomposer",
    "clear_cache",
    "envelope_entropy",
    "fuzzy_entropy",
    "instantaneous_amplitude",
    "instantaneous_frequency",
    "permutation_entropy",
    "sample_entropy",
]
