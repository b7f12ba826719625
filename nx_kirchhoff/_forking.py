"""A lock that makes the package safe to use in a process that forks while other threads are running.

A fork copies the locks that other threads hold, and nobody is left to release them in the child. So code that
takes a lock which a child may need runs ``with NO_FORK``, and a fork waits for it to end. Late imports, draws
from a shared generator and writes of the progress bar all do so.
"""

# This module, and `logging` which it imports, take their own locks at a fork. Fork hooks run last to first,
# so theirs must be registered before ours: else a fork could wait for an import that waits for their locks.
import concurrent.futures.thread  # noqa: F401
import os
import threading

NO_FORK = threading.RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=NO_FORK.acquire, after_in_parent=NO_FORK.release, after_in_child=NO_FORK.release
    )
