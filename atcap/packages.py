"""Finding atcap's other packages when a user's file has the name of one."""

import importlib.util
import sys
from importlib.machinery import PathFinder
from pathlib import Path

HOME = Path(__file__).parent.parent


class ShadowedError(ImportError):
    """Python would import the user's module in place of one of ours."""


def secure(*names: str) -> None:
    """Call before importing those packages.

    A script that is being run is not imported under its name, so ours can take that.
    """
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    for name in names:
        found, ours = importlib.util.find_spec(name), PathFinder.find_spec(name, [str(HOME)])
        if not (found and found.origin and ours and ours.origin and ours.loader):
            continue  # frozen into an application, where nothing can come between
        theirs = Path(found.origin).resolve()
        if theirs == Path(ours.origin).resolve():
            continue
        if name in sys.modules or not script or theirs != Path(script).resolve():
            raise ShadowedError(f"{theirs} hides atcap's package {name!r}; give it another name")
        sys.modules[name] = importlib.util.module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])
