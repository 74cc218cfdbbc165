"""Edge lists: CSV, TSV or whitespace, with or without a header."""

import ast
import re

from layerbid.errors import InputError
from layerbid.network.readers.decimals import number_column
from layerbid.network.readers.table import Table, column_key, parse_table
from layerbid.network.topology import CAPACITY_NAMES, Topology

_ENDS = {
    "source": ("source", "src", "from", "tail", "origin", "start"),
    "target": ("target", "dst", "dest", "destination", "to", "head", "sink", "end"),
}
_SHORT = {"source": ("u", "node1", "nodea"), "target": ("v", "node2", "nodeb")}
COLUMNS = {
    end: (*(name + tail for name in names for tail in ("", "node", "id", "nodeid")), *_SHORT[end])
    for end, names in _ENDS.items()
}
_NETWORKX_ROW = re.compile(r"\s*(\S+)\s+(\S+)\s+(\{.*\})\s*")


def parse_edge_list(text: str, capacity_key: str | None, decimal: str | None) -> Topology:
    topology = Topology("edge list")
    if _NETWORKX_ROW.fullmatch(text.lstrip().partition("\n")[0]):
        _read_networkx_rows(topology, text, capacity_key)
    else:
        _read_table(topology, text, capacity_key, decimal)
    for link in topology.links:
        for node in (link.tail, link.head):
            if node not in topology.labels:
                topology.add_node(node, None, link.place)
    return topology


def _read_table(topology: Topology, text: str, key: str | None, decimal: str | None) -> None:
    names = [column_key(key)] if key else [*CAPACITY_NAMES, "linkcapacity", "linkspeed"]
    table = parse_table(text, {**COLUMNS, "capacity": names}, required=list(COLUMNS))
    if table.header is None:
        _assume_positions(table)
        topology.assumptions.append("There is no header: columns are source, target, capacity")
    elif table.header.place != "line 1":
        topology.assumptions.append(
            f"The header is on {table.header.place}; what is above is skipped"
        )
    if table.header and "capacity" in table.positions:
        topology.capacity_keys.add(table.header.cells[table.positions["capacity"]])
    for row, capacity in zip(table.rows, number_column(table, "capacity", decimal), strict=True):
        ends = table.node(row, "source"), table.node(row, "target")
        for node in ends:
            if node[0] in "#%" and re.search(rf"^\s*{re.escape(node)}(?!\w)", text, re.MULTILINE):
                raise InputError(
                    f"{row.place}: {node!r} is a node here, but a line that starts with it is a "
                    "comment; put it in quotes there"
                )
        topology.add_link(*ends, capacity, True, row.place)


def _assume_positions(table: Table) -> None:
    for row in table.rows:
        unknown_header = row is table.rows[0] and not re.search(r"\d|^$", "".join(row.cells[2:]))
        if not 2 <= len(row.cells) <= 3 or unknown_header:
            raise InputError(
                f"{row.place}: {' '.join(row.cells)!r:.60} is not 'source target capacity', and "
                "no header names the columns; add one such as source,target,capacity"
            )
    table.positions = {"source": 0, "target": 1, "capacity": 2}


def _read_networkx_rows(topology: Topology, text: str, key: str | None) -> None:
    """Rows as `networkx.write_edgelist` leaves them: `a b {'capacity': 3}`."""
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip():
            continue
        row = _NETWORKX_ROW.fullmatch(line)
        try:
            attributes = ast.literal_eval(row[3]) if row else None
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            attributes = None
        if not row or not isinstance(attributes, dict):
            raise InputError(f"line {number}: expected two nodes and a dictionary of attributes")
        raw = topology.capacity_in(attributes, key)
        topology.add_link(row[1], row[2], raw, True, f"line {number}")
