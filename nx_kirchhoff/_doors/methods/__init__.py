"""The methods of `Estimator`, by subject. They check arguments, open a job, and call the numerics."""

from .entries import EntryMethods
from .forests import ForestMethods
from .inverses import InverseMethods
from .spectrum import SpectrumMethods
from .traces import TraceMethods

__all__ = ["EntryMethods", "ForestMethods", "InverseMethods", "SpectrumMethods", "TraceMethods"]
