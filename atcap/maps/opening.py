"""Loading a map for a command."""

from atcap.console.terminal import say
from captures.files import PathName
from dissectors.coverage.loading import load_map
from dissectors.coverage.model import CoverageMap


def warned(coverage: CoverageMap) -> CoverageMap:
    """The map, once its warnings are said on standard error."""
    for finding in coverage.warnings:
        say(f"warning: {finding}")
    return coverage


def open_map(path: PathName) -> CoverageMap:
    return warned(load_map(path))
