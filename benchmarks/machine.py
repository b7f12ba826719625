"""The hardware and the versions that the figures belong to."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

PACKAGES = ("nx-kirchhoff", "numpy", "scipy", "networkx", "pandas")
PEERS = ("imate", "scikit-primate", "spectral_density", "netlsd", "networkit")


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"{package} not installed"


def description() -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"- Hardware: {_processor()}, {cores} usable CPUs, {memory:.0f} GiB, {platform.system()}\n"
        f"- Software: Python {platform.python_version()}, {', '.join(map(_version, PACKAGES))}\n"
        f"- Peers: {', '.join(map(_version, PEERS))}\n"
        "- One thread unless a row says otherwise. A time is the median of a few runs, or one long run."
    )
