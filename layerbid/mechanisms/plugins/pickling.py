"""Sending a user's function or class to a worker that cannot import it."""

import inspect
import pickle
import sysconfig
from functools import partial
from typing import Any

INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def packed(target: Any) -> bytes:
    """By name if its module is installed; otherwise the code itself, as from a notebook."""
    import cloudpickle

    module = inspect.getmodule(target.func if isinstance(target, partial) else target)
    name, file = getattr(module, "__name__", ""), getattr(module, "__file__", None)
    by_value = file and not file.startswith(INSTALLED) and name.partition(".")[0] != "layerbid"
    if not by_value or name in cloudpickle.list_registry_pickle_by_value():
        return bytes(cloudpickle.dumps(target))
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(target))
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def unpacked(data: bytes) -> Any:
    return pickle.loads(data)
