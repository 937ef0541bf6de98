"""Runs the named benchmarks, or all: each is a module here with a `run(folder)`."""

import importlib
import os
import pkgutil
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import compile_packages

compile_packages()
names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
with tempfile.TemporaryDirectory() as folder:
    for name in sys.argv[1:] or [name for name in names if name != "__main__"]:
        module = importlib.import_module(f"benchmarks.{name}")
        if hasattr(module, "run"):
            print(f"\n{name}")
            module.run(Path(folder))
