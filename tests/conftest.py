import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The benchmarks are not installed with the package. They come last, so that an installed wheel comes first.
sys.path.append(str(Path(__file__).parents[1]))

pytest.register_assert_rewrite("oracles")

# The same examples on every run, and no verdict that depends on the clock.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
