"""ninethirty: a US options exchange's listing and opening rules.

The names here are the public API, which docs/python.md describes. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ninethirty.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a command which needs one module does not wait for all of them.
    if name.startswith("_") and name != "__all__":
        raise AttributeError(name)
    api = import_module("ninethirty.api")
    if name == "__all__" or name in api.__all__:
        return getattr(api, name)
    raise AttributeError(f"module 'ninethirty' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))
