"""Frees the locks that a forked process would otherwise inherit from a thread that it lacks."""

import functools
import sys
import threading


def free_cached_properties() -> None:
    """In Python 3.11, each `cached_property` has one lock for all its objects."""
    ours = (each for name, each in list(sys.modules.items()) if name.startswith("pfc_core."))
    classes = (each for module in ours for each in vars(module).values() if isinstance(each, type))
    for member in (member for each in classes for member in vars(each).values()):
        if isinstance(member, functools.cached_property) and "lock" in vars(member):
            vars(member)["lock"] = threading.RLock()
