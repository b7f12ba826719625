"""The immutable objects that users get back, and their pictures."""

from .band import Bracket, Envelope, FittedBand, probe_noise, without
from .cdf import SpectralCDF
from .curve import Curve
from .estimate import Estimate, Moments, critical_value
from .forest import Forest, Trajectory
from .moment_band import ORDER, MomentBand
from .pointwise_cdf import Inversion, PointwiseCDF

__all__ = [
    "ORDER",
    "Bracket",
    "Curve",
    "Envelope",
    "Estimate",
    "FittedBand",
    "Forest",
    "Inversion",
    "MomentBand",
    "Moments",
    "PointwiseCDF",
    "SpectralCDF",
    "Trajectory",
    "critical_value",
    "probe_noise",
    "without",
]
