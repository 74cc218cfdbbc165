"""Each format's sample: as it is, as people save it, damaged, and past a limit."""

import bz2
import gzip
import json
import lzma
import warnings
from fractions import Fraction
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from layerbid import InputError, limits, read_topology
from layerbid.errors import AssumptionWarning
from layerbid.markets.placement import find_node
from layerbid.network.readers import read_listing
from layerbid.network.readers.formats import FORMATS, read_as, recognise
from tests.support import DATA

INPUTS = DATA / "inputs"
# Nodes, links, the sum of the capacities if there are any, and whether links are arcs.
READ = {
    "rocketfuel.cch": (3, 2, None, False),
    "rocketfuel.weights": (3, 3, None, True),
    "inet.txt": (4, 3, None, False),
    "repetita60.graph": (60, 59, 5900, True),
    "sndlib.txt": (2, 1, 40, False),
    "sndlib.xml": (2, 1, 40, False),
    "steiner.stp": (3, 2, None, False),
    "pajek.net": (3, 2, None, False),
    "dimacs.max": (3, 2, 9, True),
    "graph.gexf": (2, 1, None, False),
    "yed-labels.graphml": (2, 1, 4, True),
    "igraph-names.graphml": (3, 2, 14, False),
    "small.gml": (2, 1, 4, False),
    "small.brite": (2, 1, 4, False),
    "small.json": (2, 1, 4, False),
    "numpy2.edgelist": (3, 2, 7.5, True),
    "tuple-nodes.edgelist": (4, 4, 12, True),
    "networkx-comma.csv": (4, 4, 19.5, True),
    "numbered-header.csv": (3, 2, 7, True),
    "unit-column.csv": (3, 2, 10**10 + 10**8, True),
    "units.csv": (3, 2, 10**10 + 10**8, True),
    "capacity-mb-per-s.csv": (3, 2, 7, True),
    "gephi-edges.csv": (3, 2, None, False),
    "inline-comment.txt": (3, 2, 14, True),
    "r-write-table.txt": (3, 2, 7, True),
    "savetxt.txt": (3, 3, 16.5, True),
}
REFUSED = {
    "gtitm.alt": "GT-ITM.*keep only the rows below EDGES",
    "graph.dot": "DOT.*read_dot",
    "ndnsim.txt": "ns-3.*keep only the rows",
    "symmetric.mtx": "Matrix Market.*mmread",
    "matrix3.csv": "adjacency matrix.*from_numpy_array",
    "matrix-labelled.csv": "adjacency matrix.*from_pandas_adjacency",
    "count-line.txt": "line 1: the first row, '4 3', looks like counts",
    "pair-then-spaces.txt": "line 2: the separators are mixed",
    "unknown-header.csv": r"line 1: is 'router_a router_b' a header\?",
    "arrows.txt": "line 1: .*leave out the arrows",
    "as-rel.txt": "line 4: .*the third column was taken for capacities",
    "gbk.csv": "line 2: not UTF-8; name the file's code page with --encoding$",
    "stray-space.json": "a market file.*--market",
}


def sample(name):
    return (INPUTS / name).read_text(encoding="utf-8")


def parse(text, name="net", key=None):
    return read_as(recognise(text, Path(name)), text, key, None)


def summary(listing):
    known = [link.capacity for link in listing.links if link.capacity is not None]
    assert len(known) in (0, len(listing.links))
    (directed,) = {link.directed for link in listing.links}
    return len(listing.labels), len(listing.links), sum(known) if known else None, directed


def test_each_reader_has_a_sample():
    readable = {form.name for form in FORMATS if callable(form.read)}
    assert {parse(sample(name)).format for name in READ} == readable | {"edge list"}


@pytest.mark.parametrize("name", READ)
def test_samples_are_read_however_they_are_saved(tmp_path, name):
    text = sample(name)
    for data in (
        text.encode(),
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r").encode("utf-16"),
        ("\n" + text.replace("\n", " \n\n").rstrip()).encode("utf-32"),
        gzip.compress(text.encode("utf-16-le")),
        bz2.compress(text.encode()),
        lzma.compress(text.encode(), preset=0),
    ):
        (tmp_path / "net").write_bytes(data)
        assert summary(read_listing(tmp_path / "net")) == READ[name]


@pytest.mark.parametrize("name", ["sndlib.txt", "sndlib.xml", "pajek.net", "rocketfuel.weights"])
def test_code_pages(tmp_path, name):
    (tmp_path / name).write_bytes(sample(name).replace("Alba", "Łódź").encode("cp1250"))
    assert "Łódź" in "".join(read_listing(tmp_path / name, encoding="cp1250").labels.values())
    with pytest.warns(AssumptionWarning):
        assert "Windows-1252" in "".join(read_listing(tmp_path / name).notes())


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_read_is_named(name):
    with pytest.raises(InputError, match=f"{name}: .*{REFUSED[name]}"):
        read_listing(INPUTS / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!DOCTYPE html>\n<html><body>", "a web page"),
        ('<?xml version="1.0"?><gxl/>', "XML other than"),
        (json.dumps(nx.cytoscape_data(nx.path_graph(2))), "Cytoscape"),
        (json.dumps(nx.adjacency_data(nx.path_graph(2))), "adjacency JSON"),
        ('[{"source": 1, "target": 2}]', "a JSON list"),
        ("/* a\nb */\nstrict digraph {\na -> b\n}", "DOT"),
        ("#x.py\n# GMT Sun\n# \na b\nb c\n", "an adjacency list"),
        ("set ns [new Simulator]\n$ns duplex-link $a $b 2Mb 10ms DropTail", "ns-2"),
        ("1 Alba\n2 Brig\n#\n1 2\n", "TGF"),
    ],
    ids=lambda value: ascii(value[:14]),
)
def test_other_formats_are_named(text, message):
    with pytest.raises(InputError, match=f"this is .*{message}.*; "):
        parse(text)


def test_a_packed_file_reads_as_the_one_inside(tmp_path):
    assert read_listing(INPUTS / "edges.bz2").links == parse(sample("networkx-comma.csv")).links
    (tmp_path / "x.intra.gz").write_bytes(gzip.compress(b"a b 3\n"))
    assert read_listing(tmp_path / "x.intra.gz").format == "Rocketfuel weights"


def test_a_rocketfuel_map_leaves_other_isps_out():
    listing = parse(sample("rocketfuel.cch").replace("<13>", "<13> {-9}") + "-9 =far.example r1\n")
    assert [link[:2] for link in listing.links] == [("11", "12"), ("11", "13")]
    assert "outside the ISP" in "".join(listing.notes())


@pytest.mark.parametrize(
    ("name", "total"),
    [("gephi-edges.csv", 14), ("graph.gexf", 4), ("pajek.net", 14), ("steiner.stp", 10)],
)
def test_a_weight_is_a_capacity_only_on_request(name, total):
    assert summary(parse(sample(name), key="weight"))[2:] == (total, False)
    with pytest.raises(
        InputError, match=r"(?i)no link has the attribute 'wait'.*they have.*weight"
    ):
        parse(sample(name), key="wait")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c costs\np min 2 1\nn 1 4\na 1 2 0 7 3\n", (2, 1, 7, True)),
        ("p sp 2 1\na 1 2 7\n", (2, 1, None, True)),
        ("p edge 3 1\ne 1 2\n", (3, 1, None, False)),
        ("*Network n\n*Vertices 3\n*Arcslist\n1 2 3\n", (3, 2, None, True)),
        ('*vertices 2\n1 a\n2 a\n*edges\n1 2 1.0 capacity "5"\n', (2, 1, 5, False)),
        (sample("sndlib.txt").replace(") 40.00", ") 0.00"), (2, 1, None, False)),
        (sample("small.gml").replace("capacity 4", 'bw "2,5 Mbit/s"'), (2, 1, 2_500_000, False)),
        (sample("small.gml").replace("capacity 4", 'bw 4 unit "kbps"'), (2, 1, 4000, False)),
        ("a;New York;{'bw': np.float32(2), 'x': nan, 'y': (1, 2)}\n", (2, 1, 2, True)),
    ],
    ids=range(9),
)
def test_dialects(text, expected):
    assert summary(parse(text)) == expected


@pytest.mark.parametrize(
    ("name", "source", "node"),
    [
        ("yed-labels.graphml", "Alba", "n0"),
        ("igraph-names.graphml", "Alba", "n0"),
        ("savetxt.txt", "0", "0"),
    ],
)
def test_sources_are_found_by_the_names_that_users_see(name, source, node):
    graph = read_topology(INPUTS / name)
    assert find_node(graph, source) == node == next(iter(graph))


def test_a_link_listed_both_ways_is_one_unless_it_may_be_parallel():
    data = json.loads(sample("small.json"))
    data["edges"].append({"source": 2, "target": 1, "capacity": 6})
    assert summary(parse(json.dumps(data))) == (2, 1, 6, False)
    assert nx.node_link_graph(data, edges="edges").size("capacity") == 6
    assert summary(parse(json.dumps(data | {"multigraph": True}))) == (2, 2, 10, False)


@pytest.mark.parametrize(("default", "expected", "noted"), [(0, 14, False), (1, 2, True)])
def test_a_graphml_default_hides_no_value_in_silence(default, expected, noted):
    key = f'<key id="c" for="edge" attr.name="capacity"><default>{default}</default></key>'
    text = sample("igraph-names.graphml").replace('"capacity"', '"bandwidth"')
    listing = parse(text.replace("<graph ", key + "<graph "))
    assert (summary(listing)[2], "default" in "".join(listing.notes())) == (expected, noted)


def test_python_callers_see_the_assumptions():
    graph = read_topology(INPUTS / "inet.txt", capacity=Fraction(1, 2))
    assert "weights, not capacities" in graph.graph["assumptions"]


@pytest.mark.parametrize(
    ("name", "record"),
    [
        ("inet.txt", "1\t3\t155\n"),
        ("inet.txt", "2\t910\t230\n"),
        ("repetita60.graph", "L2 2 3 1 100 1\n"),
        ("repetita60.graph", "N7 0.0 0.0\n"),
        ("steiner.stp", "E 1 2 4\n"),
        ("steiner.stp", "T 3\n"),
        ("dimacs.max", "a 1 2 5\n"),
        ("small.brite", "0 1 2 9 9 4 -1 -1 E_RT U\n"),
    ],
)
@pytest.mark.parametrize("copies", [0, 2])
def test_a_file_that_disagrees_with_its_counts_is_refused(name, record, copies):
    assert record in sample(name)
    with pytest.raises(InputError, match=r"line \d+: .*(announced|is repeated)"):
        parse(sample(name).replace(record, record * copies))


@pytest.mark.parametrize(
    "text",
    [
        sample("graph.gexf").replace("<edges>", '<edges count="3">'),
        "# Nodes: 3 Edges: 3\n1\t2\n2\t3\n",
        "Node_num: 3\tEdge_num: 3\nSource\tDestination\n1\t2\n2\t3\n",
    ],
    ids=range(3),
)
def test_optional_counts_are_held_too(text):
    with pytest.raises(InputError, match=r"3 (edges|links) are announced, but [12] follow"):
        parse(text)


@pytest.mark.parametrize("name", READ)
@settings(max_examples=12)
@given(data=st.data())
def test_a_damaged_sample_gets_a_result_or_one_message(name, data):
    text = sample(name)
    lines = text.splitlines(keepends=True)
    at = data.draw(st.integers(0, len(lines) - 1))
    for damaged in (
        text[: data.draw(st.integers(1, len(text)))],
        "".join(lines[:at] + lines[at + 1 :]),
        "".join(lines[: at + 1] + lines[at:]),
    ):
        try:
            with warnings.catch_warnings(action="error"):
                listing = parse(damaged, name)
        except InputError as error:
            outcome = str(error)
        else:
            assert len(listing.graph(1)) == len(listing.labels) > 0
            outcome = listing.format
        assert len(outcome.splitlines()) == 1


@pytest.mark.parametrize("name", READ)
@pytest.mark.parametrize(("limit", "at"), [("NODES", 0), ("LINKS", 1)])
def test_limits_hold_exactly(monkeypatch, name, limit, at):
    # A header that only numbers the columns is counted with the rows.
    monkeypatch.setattr(limits, limit, READ[name][at] + at * (name == "numbered-header.csv"))
    assert summary(parse(sample(name))) == READ[name]
    monkeypatch.setattr(limits, limit, READ[name][at] - 1)
    with pytest.raises(InputError, match="past the limit"):
        parse(sample(name))


@pytest.mark.parametrize(
    ("start", "link"),
    [
        ("source,target\n", 'a,"b\n'),
        ("graph [ ] ]", "edge [ "),
        ("<graphml></wrong>", "<edge />"),
        ("{]", '"target": 1'),
    ],
    ids=["table", "gml", "xml", "json"],
)
def test_too_many_links_are_refused_before_parsing(start, link):
    """None of these would parse, so the message shows which came first."""
    with pytest.raises(InputError, match="more than 100,000 links"):
        parse(start + link * 300_000)
