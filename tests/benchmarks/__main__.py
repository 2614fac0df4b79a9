"""`make bench [BENCH=word]`: run each `bench_*.py` here whose name holds the word, on one thread.

A benchmark's `main()` prints each figure as a ratio to a baseline of the same run, beside its target.
"""

import os
import subprocess
import sys
from pathlib import Path

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}

if __name__ == "__main__":
    word = sys.argv[1] if len(sys.argv) > 1 else ""
    # Scratch homes must not fill a real database.
    os.environ.pop("ORBEACON_DATABASE_URL", None)
    # An installed program does not compile its source at every start.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if not (paths := sorted(Path(__file__).parent.glob(f"bench_*{word}*.py"))):
        sys.exit(f"no benchmark's name holds {word!r}")
    codes = []
    for path in paths:
        print(f"\n== {path.stem.removeprefix('bench_')}", flush=True)
        command = [sys.executable, "-m", f"tests.benchmarks.{path.stem}"]
        codes.append(subprocess.run(command, env=os.environ | ONE_THREAD).returncode)
    sys.exit(any(codes))
