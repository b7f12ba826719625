"""Thin wrappers of the C code in c_ext/. They allocate arrays, check dtypes and call it.

No other folder touches the extension.
"""

# Pickles of version 1 look for this class here.
from .forests import Walk as Walk
