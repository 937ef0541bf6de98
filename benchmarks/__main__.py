"""Runs the named benchmarks, or all: each is a module here with a `run(folder)`."""

import os
import pkgutil
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import compile_packages

# Each runs in a process of its own, since a command's peak memory counts as at least its parent's.
ONE = """
import importlib, pathlib, sys
module = importlib.import_module(f"benchmarks.{sys.argv[1]}")
if hasattr(module, "run"):
    print(f"\\n{sys.argv[1]}", flush=True)
    module.run(pathlib.Path(sys.argv[2]))
"""

compile_packages()
names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
print(
    f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True
)
with tempfile.TemporaryDirectory() as folder:
    for name in sys.argv[1:] or [name for name in names if name != "__main__"]:
        subprocess.run([sys.executable, "-c", ONE, name, folder], check=True)
