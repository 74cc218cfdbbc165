"""Edge lists: CSV, TSV or whitespace, with or without a header."""

import re

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.units import unit_size, with_unit
from layerbid.network.readers import not_links
from layerbid.network.readers.left_out import account_for
from layerbid.network.readers.lines import Announced
from layerbid.network.readers.table import (
    WHITESPACE,
    Layout,
    Row,
    Table,
    column_key,
    parse_table,
    rejoined,
)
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
_NOT_CAPACITIES = ("weight", "cost", "length", "distance", "delay", "latency", "metric")
# The columns that can say whether a link is directed, with what each cell means. Gephi writes
# "type".
_DIRECTED = {
    "type": {"directed": True, "undirected": False, "mutual": False},
    "directed": {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False},
}


def links_layout(capacity_key: str | None) -> Layout:
    usual = [*CAPACITY_NAMES, "linkcapacity", "linkspeed"]
    names = [column_key(capacity_key)] if capacity_key else usual
    return Layout(
        {**COLUMNS, "capacity": names}, list(COLUMNS), "links", limits.LINKS, ["capacity"]
    )


def read_edge_list(text: str, topology: Topology) -> None:
    table = parse_table(text, layout := links_layout(topology.capacity_key))
    if table.header:
        _follow_header(table, table.header, topology)
    elif table.rows:
        _assume_positions(table, topology)
    if table.positions:
        account_for(table, layout)
    pairs = [(table.node(row, "source"), table.node(row, "target")) for row in table.rows]
    topology.imply_nodes(*dict.fromkeys(node for pair in pairs for node in pair))
    _refuse_commented_nodes(text, table, pairs)
    _confirm_count(table)
    try:
        capacities = _capacities(table, topology)
        for row, pair, capacity in zip(table.rows, pairs, capacities, strict=True):
            topology.add_link(*pair, capacity, _is_directed(table, row), row.place)
    except InputError as error:
        if table.header:
            raise
        raise InputError(
            f"{error}; there is no header, so the third column was taken for capacities"
        ) from None
    for remark in table.remarks:
        topology.assume(remark)


def _follow_header(table: Table, header: Row, topology: Topology) -> None:
    """Find the capacity, unit and direction columns, once the table is known to hold links."""
    not_links.refuse_matrix([header, *table.rows])
    not_links.refuse_links_above(table, header)
    not_links.refuse_spaced_titles(table, header)
    ends = [table.cell(header, end) for end in COLUMNS]
    if len(header.cells) == 2 and any(name in row.cells for row in table.rows for name in ends):
        topology.assume(f"The header on {header.place} names a node, but is not read as a link")
    topology.attribute_names = set(header.cells) - {*ends, ""}
    capacity = column_key(title := table.cell(header, "capacity"))
    if title:
        topology.take_capacities_from(title)
    for at, key in enumerate(map(column_key, header.cells)):
        cells = (cell.lower() for row in table.rows for cell in row.cells[at : at + 1])
        if key in _DIRECTED and any(cell in _DIRECTED[key] for cell in cells):
            table.positions[key] = at
        elif key.removeprefix(capacity) in ("unit", "units"):
            table.positions["unit"] = at


def _assume_positions(table: Table, topology: Topology) -> None:
    """Read a table without a header as source, target and capacity, if it looks like that."""
    not_links.refuse_matrix(table.rows)
    _drop_numbered_header(table)
    table.positions = {"source": 0, "target": 1, "capacity": 2}
    if table.delimiter == WHITESPACE or all(unit_size(row.cells[-1]) for row in table.rows):
        width = min(3, len(table.rows[0].cells))
        table.rows = [rejoined(row, width) for row in table.rows]
    # An error code in the first row is refused as such, before the row is judged as a link.
    table.cell(table.rows[0], "capacity")
    not_links.refuse_unless_links(table)
    # A comment may name the third column, though its other words are unknown.
    words = re.findall(r"\w+", "".join([x for x in table.above if x.strip()][-1:]))
    if len(words) == 3 and words[2].lower() in _NOT_CAPACITIES:
        if topology.capacity_in({words[2]: ""}) is None:
            del table.positions["capacity"]
        topology.assume(f"There is no header: columns are source, target, {words[2]}")
    else:
        topology.assume("There is no header: columns are source, target, capacity")


def _drop_numbered_header(table: Table) -> None:
    """Drop a first row that only numbers the columns, as 0, 1, 2 in pandas or V1, V2, V3 in R."""
    first = table.rows[0]
    rest = table.rows[1:]
    indexed = len(first.cells) > 1 and not first.cells[0]
    titles = " ".join(first.cells[1:] if indexed else first.cells)
    if not rest or not re.fullmatch(r"0 1( 2)?|V1 V2( V3)?|X1 X2( X3)?", titles):
        return
    if table.delimiter != WHITESPACE:
        not_links.refuse_matrix(rest)
    if indexed or (titles[0] != "0" and rest[0].width > first.width and rest[0].cells[0] == "1"):
        table.rows = rest
        table.drop_row_names()
    elif not_links.stands_apart(table.rows) or titles.endswith("3"):
        table.rows = rest
    else:
        if table.delimiter != WHITESPACE:
            table.remarks.append(f"The first row, {titles}, is read as a link and not as a header")
        return
    table.remarks.append(f"The first row, {titles}, only numbers the columns and is skipped")


def _capacities(table: Table, topology: Topology) -> list[str]:
    numbers = table.numbers("capacity", topology.decimal)
    units = [table.cell(row, "unit") for row in table.rows]
    if any(map(unit_size, units)):
        return list(map(with_unit, numbers, units))
    if any(units):
        topology.assume("The unit column names no rate such as Mbps, and is ignored")
    return numbers


def _is_directed(table: Table, row: Row) -> bool:
    for column, meanings in _DIRECTED.items():
        if cell := table.cell(row, column):
            if cell.lower() not in meanings:
                raise InputError(f"{row.place}: {cell!r:.40} is not one of {', '.join(meanings)}")
            return meanings[cell.lower()]
    return True


def _refuse_commented_nodes(text: str, table: Table, pairs: list[tuple[str, str]]) -> None:
    """Refuse a node such as #1 if it also starts a line, which was then skipped as a comment."""
    comments = set(re.findall(r"\n[ \t]*([#%].*)", "\n" + text))
    for row, pair in zip(table.rows, pairs, strict=True):
        for node in (node for node in pair if node[0] in "#%"):
            if any(re.match(rf"{re.escape(node)}(?!\w)", comment) for comment in comments):
                raise InputError(
                    f"{row.place}: {node!r} is a node here, but a line that starts with it is a "
                    "comment; put it in quotes there"
                )


def _confirm_count(table: Table) -> None:
    """Check the rows against a line above them such as `# Nodes: 12 Edges: 30`."""
    pattern = r"(?i)\bnode(?:s|_num): *\d+\W+(?:edge|link)(?:s|_num): *(\d+)"
    for number, line in enumerate(table.above, start=1):
        # The line may count a link once although the rows list it both ways.
        if (count := re.search(pattern, line)) and count[1] != f"{len(table.rows) / 2:g}":
            Announced(count[1], "links", f"line {number}").confirm(len(table.rows))
