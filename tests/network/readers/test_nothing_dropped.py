"""What a file holds is read, refused with its place, or named in a note."""

import io
import json
import zipfile
from pathlib import Path

import networkx as nx
import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula

from layerbid import InputError, read_topology
from layerbid.errors import AssumptionWarning
from layerbid.files.notes import gathered_notes
from layerbid.markets.agents_file import read_agents
from layerbid.markets.observed_values import read_observed_values
from layerbid.markets.placement import find_node
from layerbid.network.readers import read_listing

pytestmark = pytest.mark.filterwarnings("ignore::layerbid.errors.AssumptionWarning")
LINKS = "source,target,capacity\ns,a,10\n"
SNDLIB = "?SNDlib native format\nNODES (\n A\n B\n C\n)\nLINKS (\n{})\n"
GEXF = (
    '<gexf><graph defaultedgetype="directed"><nodes><node id="s"/><node id="a"/></nodes><edges>'
    '<edge source="s" target="a" weight="5.0"/><edge source="a" target="s"/></edges></graph></gexf>'
)


def links(file):
    return read_listing(file).notes()


def agents(file):
    with gathered_notes() as notes:
        read_agents(file, str)
    return notes


def values(file):
    with gathered_notes() as notes:
        read_observed_values(file)
    return notes


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "f"

    return save


def workbook(rows, *edits):
    """A workbook whose XML is then edited, to be what another program would have written."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        parts = {
            name: old.read(name).decode().replace("<v />", "<v></v>") for name in old.namelist()
        }
        for before, after in edits:
            assert any(before in xml for xml in parts.values())
            parts = {name: xml.replace(before, after) for name, xml in parts.items()}
        for name, xml in parts.items():
            new.writestr(name, xml)
    return edited.getvalue()


def sndlib(*rows):
    return SNDLIB.format("".join(f" L ( {ends} ) {size} 0 0 0 ( )\n" for ends, size in rows))


@pytest.mark.parametrize(
    "code", ["#N/A", "#REF!", "#DIV/0!", "#NV", "#¿NOMBRE?", "#I/T", "#ЗНАЧ!", "#YOK", "Err:502"]
)
@pytest.mark.parametrize(
    ("read", "text", "cell"),
    [
        (links, LINKS + "{},b,7\na,#REF!,3\n", "A3"),
        (links, LINKS + "a,{},7\n", "B3"),
        (links, "{} a 1\ns a 3\n", "A1"),
        (links, "s;a;{}\na;b;3\n", "C1"),
        (links, '"from" "to"\n"1" "s" "{}"\n', "C2"),
        (agents, "name,node,value\n{},a,3\n", "A2"),
        (agents, "node\na\n{}\n", "A3"),
        (values, "4\n{}\n5\n", "A2"),
        (values, "value;count\n4;{}\n", "B2"),
    ],
)
def test_an_error_code_is_refused_with_its_cell(saved, read, text, cell, code):
    with pytest.raises(InputError, match=f"cell {cell}: .* is a spreadsheet's error code"):
        read(saved(text.format(code)))


HEADER, STORES_0 = ("from", "to", "capacity", "remark"), ("</f><v></v>", "</f><v>0</v>")
CALCULATED = (' fullCalcOnLoad="1"', "")


@pytest.mark.parametrize(
    ("row", "edits", "expected"),
    [
        (("s", "a", "=2+2"), [STORES_0], "cell C2: the formula has no stored result"),
        (("s", "a", ArrayFormula("C2", "=SUM(2,2)")), [CALCULATED], "cell C2: the formula has no"),
        (("=B2", "a", 4), [], "cell A2: the formula has no"),
        (("#N/A", "a", 4), [], "cell A2: '#N/A' is a spreadsheet's error"),
        (("s", "a", "=2-2"), [STORES_0, CALCULATED], 0),
        (("s", "a", "=2+2"), [("</f><v></v>", "</f><v>4</v>")], 4),
        (("s", "a", '=""'), [('r="C2"', 'r="C2" t="str"'), CALCULATED], None),
        (("s", "a", 4, "=1+1"), [], 4),
        (("s", "a", 4, "#N/A"), [], 4),
    ],
)
def test_formulas_count_only_if_they_were_calculated(saved, row, edits, expected):
    file = saved(workbook([HEADER, row], *edits))
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_listing(file)
    else:
        assert [link.capacity for link in read_listing(file).links] == [expected]


@pytest.mark.parametrize(
    ("read", "text", "said"),
    [
        (links, LINKS + "#1,b,7\n", "skipped as comments, from line 3 on: 1"),
        (links, LINKS + "% a,b,\n", "skipped as comments, from line 3 on: 1"),
        (links, "# s b 2 Mbps\ns a 3\n", "skipped as comments, from line 1 on: 1"),
        (links, "s a\n#1 a\n", "skipped as comments, from line 2 on: 1"),
        (links, "s a {}\n#1 a {'bw': 3}\n", "skipped as comments"),
        (agents, "name,node,value\nx,a,3\n#2 Ltd,b,4\n", "skipped as comments, from line 3"),
        (agents, "node\na\n#2\n", "skipped as comments, from line 3"),
        (agents, "node,value\na,3\nb,NA\n", "Agents that have no value, from 'b' on: 1"),
        (values, "4\n#5\n", "skipped as comments, from line 2"),
        (links, "from,to,capacity,cost\ns,a,1,2\n", "The column 'cost' is not used"),
        (agents, "name,node,wtp\nx,a,3\n", "'wtp' is not used, and no column is called value"),
        (agents, "node,,value,bid\na,x,3,4\n", "The columns number 2, 'bid' are not used"),
        (values, "agent,value,count,day\na,1,2,3\n", "The column 'day' is not used"),
        (agents, "x,a,3\nname,node,value\ny,b,4\n", "what is above is skipped"),
        (links, "p min 2 1\na 1 2 1 7 3\n", "Lower bounds on flows are not used"),
        (links, sndlib(("A B", 4), ("B A", 1), ("B C", 2)), "once in each direction: 1"),
    ],
)
def test_what_is_left_out_is_named(saved, read, text, said):
    assert said in "\n".join(read(saved(text)))


@pytest.mark.parametrize(
    "comment", ["# core links", "#TODO! check", "########", "# made by Ann, 2021", "# see the map"]
)
@pytest.mark.parametrize("text", [LINKS, "s a 10\n"])
def test_a_plain_comment_gets_no_note(saved, text, comment):
    assert links(saved(f"{text}{comment}\n")) == links(saved(text))


BOTH = {("1", "2"): 10, ("2", "1"): 10}
MIRRORED_GML = (
    "graph [ {} node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] edge [ source 2 target 1 ] ]"
)


@pytest.mark.parametrize(
    ("text", "options", "arcs"),
    [
        (GEXF, {"capacity_key": "weight"}, {("s", "a"): 5, ("a", "s"): 1}),
        (sndlib(("A B", 40), ("B A", 10)), {}, {("A", "B"): 40, ("B", "A"): 10}),
        (sndlib(("A B", 40), ("A B", 10)), {}, {("A", "B"): 50, ("B", "A"): 50}),
        ("p edge 2 2\ne 1 2\ne 2 1\n", {}, BOTH),
        ("p edge 2 1\ne 1 2\ne 2 1\n", {}, BOTH),
        ("p edge 2 1\ne 1 2 10\n", {"capacity_key": "weight", "capacity": None}, BOTH),
        ("*Vertices 2\n*Edgeslist\n1 2\n2 1\n", {}, BOTH),
        ("*Vertices 2\n*Edges\n1 2\n2 1\n", {}, BOTH),
        ("from,to,cap\n1,2,10\n2,1,10\n", {"undirected": True}, BOTH),
        (MIRRORED_GML.format(""), {}, BOTH),
        (MIRRORED_GML.format("multigraph 1"), {}, dict.fromkeys(BOTH, 20)),
        (
            '*Vertices 3\n2 "b"\n*Arcs\n1 2 5\n2 3 c Blue\n',
            {"capacity_key": "weight"},
            {("1", "2"): 5, ("2", "3"): 1},
        ),
        ("x y 3  % core\ny z 8 %edge\n", {}, {("x", "y"): 3, ("y", "z"): 8}),
        ("x,y,3 % core\ny,z,8\n", {}, {("x", "y"): 3, ("y", "z"): 8}),
        (LINKS + '"#1",b,7\n', {}, {("s", "a"): 10, ("#1", "b"): 7}),
    ],
    ids=range(15),
)
def test_each_format_s_habits(saved, text, options, arcs):
    graph = read_topology(saved(text), **{"capacity": 10} | options)
    assert nx.get_edge_attributes(graph, "capacity") == arcs


def test_node_link_json_is_read_as_networkx_reads_it(saved):
    listed = [{"source": 0, "target": 1, "key": k, "bw": x} for k, x in ((0, 1), (0, 2), (1, 4))]
    data = {"multigraph": True, "nodes": [{"name": "a"}, {"name": "b"}], "links": listed}
    total = read_listing(saved(json.dumps(data))).facts()["capacity_sum"]
    assert total == nx.node_link_graph(data, edges="links").size("bw") == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"hosts": [], "links": [["x", "y"]]}', 'expected {"nodes".*the keys are hosts, links'),
        ('{"nodes": [], "links": [], "edges": []}', "the keys are nodes, links, edges"),
        ("*Vertices 2\n*Arcs\n1 2\n*Vertices 2\n*Arcs\n2 1\n", "line 4: a second network"),
        ("*Vertices 2\n7 a\n*Arcs\n1 2\n", "2 vertices are announced"),
        ("from to cap\ns a 50 %\n", "line 2: 4 fields"),
        (sndlib(("A Bb", 1)), "unknown node 'Bb'; did you mean 'B'"),
    ],
    ids=range(6),
)
def test_refusals_say_what_was_expected(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_listing(saved(text))


def test_a_misspelt_node_gets_the_nearest_name(saved):
    with pytest.raises(InputError, match="did you mean 'Manaus'"):
        find_node(read_topology(saved(LINKS + "a,Manaus,1\n")), "manaos")


def test_plain_numbers_far_below_the_links_are_questioned(saved, recwarn):
    listing = read_listing(saved("from,to,cap\ns,a,1 Gbps\na,b,\n"))
    listing.layer_sizes(["1 kbps"]), listing.layer_sizes(["2000000"]), listing.graph("1 kbps")
    assert not recwarn
    with pytest.warns(AssumptionWarning, match="--layer-sizes.* add up to 4.5 bit/s"):
        listing.layer_sizes(["1.5", "3"])
    with pytest.warns(AssumptionWarning, match="--capacity get up to 10 bit/s"):
        listing.graph("1..10")


def test_topology_shows_units_and_names(cli):
    Path("n.csv").write_text("from,to,Capacity (Mbps)\nLima,Quito,3\nQuito,Cali,5\n")
    shown = cli("topology n.csv").out
    assert "Nodes: Lima, Quito, Cali\n" in shown
    assert "from 3 to 5 Mbps" in shown
