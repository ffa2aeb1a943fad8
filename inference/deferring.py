"""Importing a library without one of its own imports, which waits until the library uses it."""

import sys
import threading
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_lock = threading.Lock()


class _StandIn(ModuleType):
    """Forwards to the real module, and imports it for the first name that is asked for."""

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            sys.modules.pop(self.__name__, None)

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(import_module(self.__name__), name)


def import_deferring(library: str, unused: str) -> ModuleType:
    """Import ``library``. Only it keeps a stand-in: a later import of ``unused`` gives the real module."""
    with _lock:
        if library in sys.modules or unused in sys.modules:
            return import_module(library)
        stand_in = _StandIn(unused)
        stand_in.__spec__ = find_spec(unused)
        sys.modules.setdefault(unused, stand_in)
        try:
            return import_module(library)
        finally:
            stand_in.withdraw()
