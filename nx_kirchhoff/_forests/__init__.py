"""Kirchhoff forests: how far they reach, what they count, and the trees themselves."""

from .counts import Counter
from .sampler import MANY_STEPS, STEP_WORK, Orientation, OutOfReach, Sampler
from .trees import (
    Chains,
    Narrowed,
    conductances,
    forest_parents,
    hubs,
    jumps,
    narrowings,
    random_forest,
    random_tree,
    without_branches,
)

__all__ = [
    "MANY_STEPS",
    "STEP_WORK",
    "Chains",
    "Counter",
    "Narrowed",
    "Orientation",
    "OutOfReach",
    "Sampler",
    "conductances",
    "forest_parents",
    "hubs",
    "jumps",
    "narrowings",
    "random_forest",
    "random_tree",
    "without_branches",
]
