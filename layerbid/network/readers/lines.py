"""What the formats with a record on each line share."""

import io
from collections.abc import Iterator
from typing import NamedTuple

from layerbid import limits
from layerbid.errors import InputError, nearest
from layerbid.files.numbers import whole
from layerbid.files.text import located
from layerbid.network.topology import Topology


class Line(NamedTuple):
    place: str
    text: str
    fields: list[str]

    def named(self, names: str) -> dict[str, str]:
        """Return the first fields under these names, or refuse a line that has too few."""
        if len(self.fields) < len(names.split()):
            raise self.unexpected(f"'{names}'")
        return dict(zip(names.split(), self.fields, strict=False))

    def node_in(self, topology: Topology) -> str:
        """Return the node that a line such as `T 4` names."""
        if (node := self.named("kind node")["node"]) not in topology.labels:
            raise InputError(f"{self.place}: unknown node {node!r}{nearest(node, topology.labels)}")
        return node

    def unexpected(self, wanted: str) -> InputError:
        return InputError(f"{self.place}: expected {wanted}, found {self.text!r:.60}")


def lines_of(text: str, comment: str = "#") -> Iterator[Line]:
    """Yield the lines that are neither empty nor a comment."""
    for number, line in enumerate(io.StringIO(text), start=1):
        if (fields := line.split()) and not fields[0].startswith(comment):
            yield Line(f"line {number}", line.strip(), fields)


class Announced:
    """A count that a file declares. If it is past a limit, the file is refused at once."""

    def __init__(self, raw: str, what: str, place: str) -> None:
        self.what = what
        self.place = place
        with located(place):
            self.count = whole(raw)
            of_links = what in ("links", "edges", "arcs")
            limits.check(self.count, limits.LINKS if of_links else limits.NODES, what)

    def confirm(self, found: int) -> None:
        """Refuse the file if it holds another number of items than it declared."""
        if found != self.count:
            raise InputError(
                f"{self.place}: {self.count} {self.what} are announced, but {found} follow"
            )

    def numbered(self) -> list[str]:
        """Return the ids "1", "2" and so on, up to the count."""
        return [str(number) for number in range(1, self.count + 1)]
