"""The only folder that touches the C extension. It allocates, checks dtypes, and calls."""

# Pickles of version 1 look for this class here.
from .forests import Walk as Walk
