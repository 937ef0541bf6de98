"""A cached_property without the lock that Python 3.11's shares among all instances."""

import sys
from functools import cached_property
from typing import Any

if sys.version_info < (3, 12):

    class _Unlocked(cached_property):  # type: ignore[type-arg]
        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value

    # Threads that each decode a chunk of their own would otherwise take turns.
    globals()["cached_property"] = _Unlocked

__all__ = ["cached_property"]
