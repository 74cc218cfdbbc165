"""Rows as `networkx.write_edgelist` leaves them: `a b {'capacity': 3}`."""

import ast
import re
import warnings

from layerbid.errors import InputError
from layerbid.network.readers.lines import Line, lines_of
from layerbid.network.readers.table import TUPLE
from layerbid.network.topology import Topology


def read_networkx_rows(text: str, topology: Topology) -> None:
    # Nodes come first, so that too many are refused before the slow part.
    rows = []
    for line in lines_of(text, comment="\n"):
        if line.text.startswith("#"):
            if re.search(r"\{(['\"].*)?\}$", line.text):
                topology.assume("Links on lines that start with # are skipped as comments")
            continue
        ends = _ends(line)
        rows.append((line, ends))
        topology.imply_nodes(*ends)
    # Python's parser warns of odd escapes in strings.
    with warnings.catch_warnings(action="ignore"):
        for line, ends in rows:
            topology.add_link(*ends, topology.capacity_in(_attributes(line)), True, line.place)


def _ends(line: Line) -> tuple[str, str]:
    """Return the row's two nodes. The mark just before the dictionary is taken as the delimiter."""
    start = line.text.partition("{")[0]
    if start == line.text or not start:
        raise line.unexpected("two nodes and a dictionary of attributes")
    mark = next((mark for mark in ",;|\t" if start.rstrip(" ").endswith(mark)), r"\s")
    names = [name.strip() for name in re.findall(rf" *{TUPLE}|[^{mark}]+", start.rstrip())]
    if len(names) != 2:
        raise InputError(
            f"{line.place}: expected two nodes, found {start.strip()!r:.60}; if names hold the "
            "delimiter, write the file with another, such as delimiter=';'"
        )
    return names[0], names[1]


def _attributes(line: Line) -> dict[str, object]:
    try:
        tree = ast.parse(line.text[line.text.index("{") :], mode="eval").body
        if isinstance(tree, ast.Dict):
            pairs = zip(tree.keys, tree.values, strict=True)
            return {str(_value(key)): _value(value) for key, value in pairs if key}
    except (ValueError, SyntaxError, MemoryError, RecursionError):
        pass
    raise line.unexpected("two nodes and a dictionary of attributes")


def _value(node: ast.expr) -> object:
    """Read a value without running it: `np.float64(2.5)` is 2.5, and other code is text."""
    if isinstance(node, ast.Call) and re.fullmatch(
        r"(np|numpy)\.\w+|Decimal|Fraction", ast.unparse(node.func)
    ):
        return "/".join(str(_value(argument)) for argument in node.args)
    return node.value if isinstance(node, ast.Constant) else ast.unparse(node)
