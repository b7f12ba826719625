"""What every stage runs on: jobs, tolerances, checks of arguments, and pickling."""

from . import arguments
from .accuracy import AccuracyWarning, warn, warn_short
from .arguments import real_array
from .caching import cached_property
from .jobs import TASK_WORK, Job, Resources, Seed
from .places import Executor
from .refinement import (
    LEAST_GROWTH,
    MARGIN,
    MOST_GROWTH,
    OPENING_SAMPLES,
    OPENING_WORK,
    Goal,
    Reading,
    Sampled,
    Source,
    allowed_error,
    budget_for,
    refine,
    warn_of_doubt,
)
from .storage import State, Stored, public
from .tally import ENOUGH, Halves, Tally
from .waiting import unstoppable

__all__ = [
    "ENOUGH",
    "LEAST_GROWTH",
    "MARGIN",
    "MOST_GROWTH",
    "OPENING_SAMPLES",
    "OPENING_WORK",
    "TASK_WORK",
    "AccuracyWarning",
    "Executor",
    "Goal",
    "Halves",
    "Job",
    "Reading",
    "Resources",
    "Sampled",
    "Seed",
    "Source",
    "State",
    "Stored",
    "Tally",
    "allowed_error",
    "arguments",
    "budget_for",
    "cached_property",
    "public",
    "real_array",
    "refine",
    "unstoppable",
    "warn",
    "warn_of_doubt",
    "warn_short",
]
