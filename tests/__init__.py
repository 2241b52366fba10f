"""Settles the environment before numpy loads, for the tests and the processes that they start."""

import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run side by side
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or hundreds of processes would each compile

# A search takes another path after a change in the last digit. So that seeded tests give one result
# on all recent x86 machines, they use the same vector instructions on each.
if (cpu := Path("/proc/cpuinfo")).exists() and " avx2 " in cpu.read_text():
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")
