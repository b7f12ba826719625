"""A fork copies the locks that other threads hold, and nobody is left to release them in the child.

So whatever takes a lock that a child may need does it ``with NO_FORK``, and a fork waits for that to end:
a late import, a draw from a shared generator, a write of the progress bar.
"""

# This and `logging`, which it imports, take their own locks at a fork. Hooks run last to first, so they must
# be there before ours: else a fork would wait for an import that waits for one of those locks.
import concurrent.futures.thread  # noqa: F401
import os
import threading

NO_FORK = threading.RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=NO_FORK.acquire, after_in_parent=NO_FORK.release, after_in_child=NO_FORK.release
    )
