import contextlib
import csv
import io
import json
import os
import unicodedata
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from layerbid import InputError, read_topology
from layerbid.errors import AssumptionWarning
from layerbid.network.readers import read_listing
from layerbid.network.readers.formats import read_as, recognise
from tests.support import QUICK, ROOT

# Other people's files, which are not ours to ship.
REAL = Path(os.environ.get("LAYERBID_TOPOLOGIES", ROOT.parent / "shared" / "topologies"))
needs_real_files = pytest.mark.skipif(not REAL.is_dir(), reason="no folder of real topologies")
MORE = Path(os.environ.get("LAYERBID_MORE_TOPOLOGIES", REAL.parent / "more-topologies"))

CSV = "source,target,capacity\nZürich,Genève,2.5\nGenève,Bâle,10000000000\n"
ARCS = {("Zürich", "Genève"): Fraction(5, 2), ("Genève", "Bâle"): 10**10}
# Each has a repeated label, two parallel links and a self-loop.
QUIRKY = {
    "n.gml": """graph [ multigraph 1
        node [ id 1 label "A" ] node [ id 2 label "A" ] node [ id 3 ]
        edge [ source 1 target 2 LinkSpeedRaw 0.1 ] edge [ source 2 target 1 LinkSpeedRaw 0.2 ]
        edge [ source 2 target 2 ] edge [ source 2 target 3 LinkSpeedRaw 1.0E10 ] ]""",
    "n.graphml": """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="c" for="edge" attr.name="capacity"><default>0.1</default></key>
        <key id="l" for="node" attr.name="label"/><graph edgedefault="undirected">
        <node id="1"><data key="l">A</data></node><node id="2"><data key="l">A</data></node>
        <node id="3"/><edge source="1" target="2"/><edge source="2" target="2"/>
        <edge source="2" target="1"><data key="c">0.2</data></edge>
        <edge source="2" target="3"><data key="c">10000000000.0</data></edge></graph></graphml>""",
    "n.brite": "Topology: ( 3 Nodes, 4 Edges )\nModel ( 1 ): 3 \0\n\nNodes: (3)\n1 0 0\n2 0 0\n"
    "3\t0\t\t0\n\nEdges: (4):\n0 1 2 9 9 0.1 -1 -1 E_RT U\n1\t2\t1\t9\t\t9\t0.2\t-1\t-1\tE_RT\tU\n"
    "2 2 2 9 9 5 -1 -1 E_RT U\n3 2 3 9 9 10000000000 -1 -1 E_RT U\n",
    "n.json": """{"nodes": [{"id": 1, "name": "A"}, {"id": 2, "name": "A"}, {"id": 3}], "links": [
        {"source": 1, "target": 2, "capacity": 0.1}, {"source": 2, "target": 1, "capacity": 0.2},
        {"source": 2, "target": 2}, {"source": 2, "target": 3, "capacity": 1e10}]}""",
}


def parse(text, name):
    return read_as(recognise(text, Path(name)), text, None, None)


@pytest.fixture
def arcs(tmp_path):
    def read(text, name="net.csv", saved_as="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(saved_as))
        return nx.get_edge_attributes(read_topology(tmp_path / name, **options), "capacity")

    return read


@pytest.mark.parametrize("name", QUIRKY)
@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16"])
def test_quirks_of_real_files(arcs, name, saved_as):
    one_way = {("1", "2"): Fraction(3, 10), ("2", "3"): 10**10}
    both = one_way | {arc[::-1]: size for arc, size in one_way.items()}
    assert arcs(QUIRKY[name].replace("\n", "\r\n"), name, saved_as) == both


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.replace("\n", "\r"),
        CSV.replace(",", "\t"),
        CSV.replace(",", "   "),
        CSV.replace(",", ";").replace("2.5", "2,5").replace("10000000000", "10.000.000.000"),
        "sep=;\n" + CSV.replace(",", ";"),
        "Links, 2026\n,,\n" + CSV.replace("\n", "\n\n,,\n"),
        CSV.partition("\n")[2],
        "# from to bandwidth\n# a remark\n" + CSV.partition("\n")[2].replace(",", " "),
        'Note,"Capacity (Mbps)", TO ,From\n"a, b",2.5,Genève,Zürich\n,"10,000,000,000",Bâle,Genève',
        "Zürich Genève {'capacity': 2.5}\nGenève Bâle {'capacity': 10000000000}\n",
    ],
    ids=range(11),
)
def test_edge_lists_as_people_save_them(arcs, text):
    assert arcs(text) == ARCS


def test_a_guessed_code_page_is_announced(arcs):
    with pytest.warns(AssumptionWarning, match="line 2 is not UTF-8.*--encoding"):
        assert arcs(CSV, saved_as="cp1252") == ARCS
    assert arcs("from,to,cap\nŁódź,b,1", saved_as="cp1250", encoding="cp1250") == {("Łódź", "b"): 1}


def test_rows_are_arcs_unless_undirected(arcs):
    assert arcs("a b 1\nb a 2") == {("a", "b"): 1, ("b", "a"): 2}
    assert arcs("a b 1", undirected=True) == {("a", "b"): 1, ("b", "a"): 1}


def test_node_names_that_could_mislead(arcs):
    assert arcs("s u 1\nu v 2") == {("s", "u"): 1, ("u", "v"): 2}
    assert arcs("from,to,cap\n1,2.0,5\n2,e\u0301,6") == {("1", "2"): 5, ("2", "é"): 6}


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "net.csv").write_bytes(CSV.encode() + b"\xff,b,1")
    with pytest.raises(InputError, match="line 4: not UTF-8"):
        read_topology(tmp_path / "net.csv")


def test_missing_capacities_are_counted_then_given_or_drawn(arcs):
    text = "source,target,capacity\na,b,\nb,c,7\nc,d,\n"
    with pytest.raises(InputError, match=r"2 of 3 links have no capacity.*line 2.*--capacity"):
        arcs(text)
    assert list(arcs(text, capacity=0.5).values()) == [0.5, 7, 0.5]
    drawn = arcs(text, capacity="100..999", seed=0)
    assert drawn == arcs(text, capacity=(100, 999)) != arcs(text, capacity="100..999", seed=1)
    assert arcs("u,v,weight\na,b,3", capacity_key="weight") == {("a", "b"): 3}


def test_an_ambiguous_number_is_settled_by_the_user(arcs):
    text = "from;to;capacity\na;b;1.234\n"
    with pytest.raises(InputError, match=r"line 2.*'1.234'.*--decimal"):
        arcs(text)
    assert arcs(text, decimal="comma") == {("a", "b"): 1234}
    assert arcs(text, decimal="point") == {("a", "b"): Fraction("1.234")}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.csv", CSV.replace("2.5", "-2"), "line 2: capacity: -2 is negative"),
        ("n.csv", CSV.replace("2.5", "inf"), "line 2: capacity: inf is not a finite"),
        ("n.csv", CSV.replace("2.5", "2,5"), "line 2: 4 fields under a header of 3"),
        ("n.csv", CSV.replace("Zürich", ""), "line 2: the source is missing"),
        ("n.csv", CSV.replace("Zürich", '"Zürich'), "line 2: a quote is not closed"),
        ("n.csv", CSV.replace("source", "sorce"), "line 1: .*no header names the columns"),
        ("n.csv", "from,to,bw,speed\na,b,1,2", "'bw' and 'speed' could both be the capacity"),
        ("n.csv", "a;b;1.5\nb;c;2,5", "line 2: .*does not fit a column"),
        ("n.csv", "from,to\ns,#1\n#1,b", "line 2: '#1' is a node here"),
        ("n.csv", "PK\x03\x04", "save it as CSV"),
        ("n.csv", " \n", "the file is empty"),
        ("n.gml", QUIRKY["n.gml"].replace("target 3", "target 9"), "line 4: unknown node '9'"),
        ("n.gml", QUIRKY["n.gml"].replace("id 3", "id 2"), "line 2: the node id '2' is repeated"),
        ("n.gml", QUIRKY["n.gml"][:-1], "ends inside a block"),
        ("n.gml", "graph [ " * 10_000, "nesting is past the limit"),
        ("n.graphml", "<graphml>" * 10_000, "nesting is past the limit"),
        ("n.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entity declarations"),
        ("n.graphml", QUIRKY["n.graphml"][:-5], "line 7: not valid XML"),
        ("n.brite", QUIRKY["n.brite"].replace("(4)", "(5)"), "5 edges are announced, but 4 follow"),
        ("n.json", '{"nodes": [], "edges": [{"source": 1}]}', r"edges\[0\]: must be an object"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_faults_are_named_with_file_and_place(arcs, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        arcs(text, name)


def composed(edge):
    return lambda name: unicodedata.normalize("NFC", edge + name + edge)


names = st.text(st.characters(categories=["L", "N"], include_characters=" ,;'\"&<"), min_size=1)
links = st.lists(
    st.tuples(names.map(composed("x")), names.map(composed("y")), st.integers(0, 10**12)),
    min_size=1,
    max_size=6,
)


def listed(topology):
    label = topology.labels
    return sorted((label[link.tail], label[link.head], link.capacity) for link in topology.links)


@given(links, st.sampled_from(",;\t"), st.permutations(range(3)))
def test_written_tables_are_read_back(rows, delimiter, order):
    mark = "," if delimiter == ";" else "."
    cells = [("Source", "TARGET", "capacity"), *((a, b, f"{c}{mark}25") for a, b, c in rows)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([row[at] for at in order] for row in cells)
    expected = sorted((a, b, c + Fraction(1, 4)) for a, b, c in rows)
    assert listed(parse(text.getvalue(), "n.csv")) == expected


@given(links)
def test_what_networkx_writes_is_read_back(rows):
    graph = nx.MultiDiGraph((a, b, {"capacity": c}) for a, b, c in rows)
    assert listed(parse("\n".join(nx.generate_gml(graph)), "n")) == sorted(rows)
    assert listed(parse("\n".join(nx.generate_graphml(graph)), "n")) == sorted(rows)
    assert listed(parse("\n".join(nx.generate_gexf(graph)), "n")) == sorted(rows)
    data = json.dumps(nx.node_link_data(graph, edges="edges"))
    assert listed(parse(data, "n")) == sorted(rows)


@pytest.mark.parametrize("name", [*QUIRKY, "n.csv"])
@settings(max_examples=300)
@given(data=st.data())
def test_a_damaged_file_is_refused_or_read_soundly(name, data):
    text = QUIRKY.get(name, CSV)
    at = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text("[]{}<>\"',;#-.eE0 \n\0é", max_size=4))
    damaged = text[:at] + patch + text[at + data.draw(st.integers(0, 12)) :]
    with contextlib.suppress(InputError):
        topology = parse(damaged, name)
        assert all(size >= 0 for *_, size in topology.graph(1).edges(data="capacity"))


def test_networks_by_name():
    assert len(read_topology("topohub:sndlib/polska", capacity="1..10")) == 12
    with pytest.raises(InputError, match="18 of 18 links have no capacity"):
        read_topology("topohub:polska")
    with pytest.raises(InputError, match="did you mean 'sndlib/polska'"):
        read_topology("topohub:sndlib/polsk")


@needs_real_files
def test_real_files_match_their_counts(cli):
    rows = list(csv.DictReader((REAL / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        facts = json.loads(cli("topology --json", REAL / row["file"]).out, parse_float=Decimal)
        for key in ("nodes", "links", "links_with_capacity", "capacity_sum"):
            assert facts[key] == Decimal(row[key]), (row["file"], key)


@needs_real_files
@pytest.mark.parametrize("name", ["zoo/Geant2009.graphml", "brite/RTWaxman20UNI.brite"])
def test_real_networks_are_audited(cli, name):
    both = "--mechanism alg2-printed --mechanism alg2-repaired"
    found = cli(f"audit {QUICK} {both} --markets 5 --json --topology", REAL / name).json
    assert [x["verdict"] for x in found["mechanisms"].values()] == ["manipulable", "no-violation"]


@pytest.mark.skipif(not MORE.is_dir(), reason="no folder of real files in further formats")
@pytest.mark.parametrize(
    ("name", "nodes", "links", "directed", "total"),
    [
        ("polska.txt", 12, 18, False, 0),
        ("polska.xml", 12, 18, False, 0),
        ("rf1221_real_hard.graph", 104, 302, True, 2_366_400_000),
        ("hello.stp", 7, 9, False, 0),
        ("inet_small.txt", 10, 9, False, 0),
        ("rocketfuel-1221.weights.intra", 108, 306, True, 0),
        ("rocketfuel-2914.r0.cch", 1013, 2839, False, 0),
    ],
)
def test_real_files_in_further_formats(name, nodes, links, directed, total):
    listing = read_listing(MORE / name)
    facts = listing.facts()
    assert (facts["nodes"], facts["links"], facts["capacity_sum"]) == (nodes, links, total)
    assert facts["links_with_capacity"] == (links if total else 0)
    assert {link.directed for link in listing.links} == {directed}
    assert listing.terminals == (["1", "3", "5", "7"] if name == "hello.stp" else [])
    assert any("155, 622" in note for note in listing.notes()) == name.startswith("polska")
