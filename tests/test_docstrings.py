"""`help()` on anything public describes each of its arguments."""

import inspect
import re

from tests.released.record import HANDED_OUT, members, public_objects


def public_callables():
    """Yield each public function, each class that users build, and the methods that they call."""
    for name, item in public_objects():
        if inspect.isfunction(item):
            yield name, item
        if not inspect.isclass(item) or issubclass(item, BaseException):
            continue
        offered = HANDED_OUT.get(name.partition("(")[0] + "(")
        # Users never build what they are handed, but a mechanism's arguments are its options.
        if offered is None or name.startswith("make_mechanism("):
            yield name, item
        for member in offered or members(item):
            method = getattr(item, member, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                yield f"{name}.{member}", method


def arguments(item):
    names = inspect.signature(item).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def described(item):
    """Return the names that have an entry under `Args:`."""
    section = re.search(r"^Args:\n((?:    .*\n?)+)", inspect.getdoc(item) or "", re.MULTILINE)
    entries = section[1] if section else ""
    return set(re.findall(r"^    \*{0,2}([a-zA-Z]\w*): \S", entries, re.MULTILINE))


def test_everything_public_describes_exactly_its_arguments():
    callables = dict(public_callables())
    assert {"layerbid.audit", "layerbid.Market", "make_learner(hedge).learn"} <= callables.keys()
    missing_or_stale = {
        name: sorted(wrong)
        for name, item in callables.items()
        if (wrong := arguments(item) ^ described(item))
    }
    assert not missing_or_stale
