"""usage: python all.py DATA

Runs every benchmark that needs no cluster. It takes about two hours on two cores.
"""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = ["totals", "cube", "skipping", "arima", "whole_run", "accuracy", "changing", "updates", "tracks", "scale"]
BENCHMARKS += ["series", "totals_and_chances", "papers", "efforts"]

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for name in BENCHMARKS:
        print(f"\n## {name}", flush=True)
        data = [] if name == "scale" else sys.argv[1:]
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py"), *data], check=True)
