"""A table is an edge list only if all of it looks like one."""

import io
import zipfile
from fractions import Fraction

import numpy as np
import openpyxl
import pytest

from layerbid import InputError, limits, read_topology
from layerbid.errors import AssumptionWarning
from layerbid.markets.agents_file import read_agents
from layerbid.network.readers import read_listing
from tests.support import DATA

LINKS = [("A", "B", 3), ("B", "C", Fraction(9, 2))]
ROWS = [("source", "target", "capacity"), ("A", "B", 3), ("B", "C", 4.5)]


@pytest.fixture
def read(tmp_path):
    def listing(content, **options):
        (tmp_path / "net").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_listing(tmp_path / "net", **options)

    return listing


def triples(listing):
    return [link[:3] for link in listing.links]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        ",source,target,capacity\n0,A,B,3\n1,B,C,4.5\n",
        ",0,1,2\n0,A,B,3\n1,B,C,4.5\n",
        "  source target  capacity\n0      A      B  3.0\n1      B      C  4.5\n",
        "| | from | to | capacity |\n|--:|:--|:--|--:|\n| 0 | A | B | 3 |\n| 1 | B | C | 4.5 |",
        '"","from","to","capacity"\n"1","A","B",3\n"2","B","C",4.5\n',
        '"from";"to";"capacity"\n"4";"A";"B";3\n"9";"B";"C";4,5\n',
        '"V1" "V2" "V3"\n"1" "A" "B" 3\n"2" "B" "C" 4.5\n',
        "V1,V2,V3\nA,B,3\nB,C,4.5\n",
        "A B 3 #old\nB C 4.5 # new, and slow\n",
        "A,B,3 # old\nB,C,4.5\n",
        "# links from one router to the next\nA B 3\nB C 4.5\n",
        "Links from source to destination\nfrom,to,capacity\nA,B,3\nB,C,4.5\n",
        "from,to,capacity (Mbps)\nA,B,3\nB,C,4500 kbps\n",
        "from,to,CapacityInMbps\nA,B,3\nB,C,0.0045G\n",
        "from to capacity\nA B 3 bit/s\nB C 0.0045 kbps\n",
        "from;to;capacity;capacity unit\nA;B;3;bps\nB;C;0,0045;kbit/s\n",
        "from,to,capacity,unit\nA,B,3,trucks\nB,C,4.5,trucks\n",
        "A,B,3,bps\nB,C,4.5,bps\n",
    ],
    ids=range(18),
)
def test_tables_as_programs_write_them(read, text):
    assert triples(read(text)) == LINKS


@pytest.mark.parametrize("options", [{}, {"fmt": "%f", "delimiter": ","}, {"header": "u v cap"}])
def test_numpy_arrays(read, options):
    np.savetxt(saved := io.BytesIO(), [[0, 10, 2.5], [10, 2, 4]], **options)
    assert triples(read(saved.getvalue())) == [("0", "10", 2.5), ("10", "2", 4)]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("1 2 3\n2 3 4\n3 4 5\n", 3),
        ("0,1,2\n1,2,5\n2,0,7\n", 3),
        ("1 2\n2 3\n3 1\n", 3),
        ("r8 r9\nr1 r2\nr2 r3\n", 3),
        ("2 1\n1 3\n", 2),
        ("from,to,type\na,b,fibre\n", 1),
        ("V1 V2\nV2 V3\n", 2),
        ("Router 1,Router 2\nRouter 2,Router 3\n", 2),
        ("New York,Boston\nBoston,Los Angeles\n", 2),
        ("a,b,\nb,c,7\nc,d,NA\n", 3),
        ("(0, 0) (0, 1) 3\n(0, 1) (1, 1) 4\n", 2),
    ],
    ids=ascii,
)
def test_ordinary_links_raise_no_doubt(read, text, links):
    assert len(read(text).links) == links


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b 1\nb c\n", "line 2: 2 fields, but line 1 has 3"),
        ("a b\nb c d\n", "line 2: 3 fields, but line 1 has 2"),
        ("a,b,1\nb;c;2\n", "line 2: .*separators mixed"),
        ("a b,1\nb c,2\n", "line 1: the separators are mixed"),
        ("from,to,cap\na,b,1\nb,c 2\n", "line 3: .*another separator"),
        ("from,to,cap\n1,2,2,5\n2,3,3,5\n", "line 2: 4 fields under a header of 3"),
        ("3 2\n1 2\n2 3\n", "line 1: .*looks like counts"),
        ("3 3 2\n1 2 5\n2 3 5\n", "line 1: .*looks like counts"),
        ("4 3\n0 1 8\n1 2 5\n2 3 7\n", "line 1: .*if all are links, replace this line"),
        ("Origen;Destino\nMadrid;Vigo\nVigo;Lugo\n", "line 1: is .* a header"),
        ("s u\nu v\nv t\n", "line 1: this looks like a link, but line 2 looks like the header"),
        ("0,1,2.0\nA,B,3\nB,C,4\n", "line 1: is .* a header"),
        ("link id from to cap\n0 a b 3\n", "line 1: the header has 5 words"),
        ("Source,Target,Type\na,b,Undirected\nb,c,Undirectd\n", "line 3: 'Undirectd' is not one"),
        ("0 1\n1 0\n", "adjacency matrix"),
        ("1 1 0\n1 1 1\n0 1 1\n", "adjacency matrix"),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0\n", "adjacency matrix"),
        ("0,1,2\n0,9,0\n0,0,4\n7,0,0\n", "adjacency matrix"),
        (",A,B\nA,0,1\nB,1,0\n", "adjacency matrix"),
        (",source,a,sink\nsource,0,1,0\na,0,0,2\nsink,0,0,0\n", "adjacency matrix"),
        ("1 40.5 7\n2 41.5 8\n3 42.5 9\n4 43.5 6\n", "no two rows share a node"),
        ("Dear reader, this is no network at all, I fear, nor\n", "formats that are read: .*Inet"),
        ("from,to,cap\na,b,10 Gpbs\n", "line 2: capacity: 'Gpbs' is not a unit"),
        ("from,to,cap,unit\na,b,1,Gbps\nb,c,2,km\n", "line 3: capacity: 'km' is not a unit"),
        ("New York b {'capacity': 3}\n", "line 1: expected two nodes"),
    ],
    ids=lambda value: ascii(value[:16]),
)
def test_doubts_are_not_settled_in_silence(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("header", ["from to cost", "# u v weight", "# router peer delay"])
def test_a_cost_is_no_capacity(read, header):
    assert triples(read(header + "\na b 3\n")) == [("a", "b", None)]


def test_names_that_differ_in_case_get_a_note():
    with pytest.warns(AssumptionWarning, match="'Alba' and 'ALBA' differ only in case or spaces"):
        assert len(read_topology(DATA / "inputs" / "node-case.csv")) == 4


@pytest.mark.parametrize(
    ("option", "allowed"),
    [
        ("1-10", range(1, 11)),
        ("1e-3", [Fraction(1, 1000)]),
        ("2,5 Mbit/s", [2_500_000]),
        ("1..3 kbps", [1000, 2000, 3000]),
        ("999 Mbps..1 Gbps", [999 * 10**6, 10**9]),
    ],
)
def test_capacities_for_links_that_have_none(option, allowed):
    graph = read_topology(DATA / "inputs" / "no-capacity.csv", capacity=option)
    assert all(size in allowed for *_, size in graph.edges(data="capacity"))


@pytest.mark.parametrize("decimal", [None, "point", "comma"])
def test_a_workbook_s_numbers_need_no_decimal_mark(read, decimal):
    rows = [("Our links",), (), *ROWS, ("C", "D", 1.234), ("D", "E", 0.1 + 0.2)]
    more = [("C", "D", Fraction("1.234")), ("D", "E", Fraction("0.3"))]
    assert triples(read(workbook(net=rows), decimal=decimal)) == LINKS + more


def test_one_workbook_holds_links_and_agents(read, tmp_path):
    both = workbook(About=[("Hello",)], Agents=[("node", "value"), ("C", 7)], Links=ROWS)
    with pytest.warns(AssumptionWarning, match="links are read from 'Links'"):
        assert triples(read(both)) == LINKS
    with pytest.warns(AssumptionWarning, match="agents are read from 'Agents'"):
        assert read_agents(tmp_path / "net", str) == (("C", "C", 7),)


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": [*ROWS, (), ("C", "D", -1)]}, "line 5: capacity: -1 is negative"),
        ({"a": [*ROWS, ("C", "D", "=1+1")]}, "cell C4: the formula has no stored result"),
        ({"a": ROWS[1:], "b": ROWS[1:]}, "none of the sheets 'a', 'b' has the header"),
        ({"a": [*ROWS, ("C", "D", "2.000")]}, "'2.000' may have a decimal or a thousands mark"),
        ({}, "the workbook is empty"),
    ],
    ids=range(5),
)
def test_faults_in_workbooks(read, sheets, message):
    with pytest.raises(InputError, match=message):
        read(workbook(**sheets))


def test_damaged_and_oversized_workbooks(read, monkeypatch):
    data = workbook(net=ROWS)
    for cut in range(10, len(data), 400):
        with pytest.raises(InputError, match=r"damaged|zip archive"):
            read(data[:cut])
    monkeypatch.setattr(limits, "LINKS", 1)
    with pytest.raises(InputError, match="more than 1 rows in a sheet"):
        read(data)
    unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    monkeypatch.setattr(limits, "FILE_BYTES", unpacked - 1)
    with pytest.raises(InputError, match="unpacked, the workbook is past the limit"):
        read(data)
