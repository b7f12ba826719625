"""The cffi recipe of the extension."""

import re
import sys
from pathlib import Path

from cffi import FFI

HERE = Path("c_ext")
# No fused multiply-adds, so that every instruction set gives the same bits.
FLAGS = ["/O2", "/std:c11"] if sys.platform == "win32" else ["-O3", "-std=c11", "-ffp-contract=off"]
# The code that cffi 1.17 generates calls alloca, and memset even before the prelude.
# The limited API declares neither.
FLAGS += ["/FIstring.h"] if sys.platform == "win32" else ["-include", "string.h"]
PRELUDE = """
#include <stdint.h>
#include <stdlib.h>
#if defined(_WIN32)
#include <malloc.h>
#elif defined(__GNUC__) && !defined(alloca)
#define alloca __builtin_alloca
#endif
#include "kirchhoff.h"
"""

ffi = FFI()
for header in re.findall(r'#include "(.*)"', (HERE / "kirchhoff.h").read_text()):
    ffi.cdef((HERE / header).read_text())
ffi.set_source(
    "nx_kirchhoff._native",
    PRELUDE,
    sources=sorted(str(path) for path in HERE.glob("*.c")),
    depends=sorted(str(path) for path in HERE.rglob("*.h")),
    include_dirs=[str(HERE)],
    libraries=[] if sys.platform == "win32" else ["m"],
    extra_compile_args=FLAGS,
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)
