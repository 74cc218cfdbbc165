"""The table of formats: how each is recognised, and how it is read or converted."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.packing import inner_suffix
from layerbid.network.readers.brite import read_brite
from layerbid.network.readers.dimacs import read_dimacs
from layerbid.network.readers.edge_list import read_edge_list
from layerbid.network.readers.gexf import read_gexf
from layerbid.network.readers.gml import read_gml
from layerbid.network.readers.graphml import read_graphml
from layerbid.network.readers.inet import read_inet
from layerbid.network.readers.networkx_rows import read_networkx_rows
from layerbid.network.readers.node_link import read_node_link
from layerbid.network.readers.not_links import UnknownFormatError
from layerbid.network.readers.pajek import read_pajek
from layerbid.network.readers.repetita import read_repetita
from layerbid.network.readers.rocketfuel import read_rocketfuel_map, read_rocketfuel_weights
from layerbid.network.readers.sndlib import read_sndlib_native, read_sndlib_xml
from layerbid.network.readers.steinlib import read_steinlib
from layerbid.network.topology import Topology


class Marks(NamedTuple):
    """Patterns that match once for each node or link, to refuse a large file before parsing it."""

    nodes: str = ""
    links: str = ""


class Format(NamedTuple):
    name: str
    start: str
    """A pattern for how the text starts, after any comments."""
    read: Callable[[str, Topology], None] | str
    """The reader or, for a format that is not read, the advice on how to convert it."""
    suffixes: tuple[str, ...] = ()
    """The suffixes decide the format only if the text starts like none of the formats."""
    marks: Marks = Marks()
    comment: str = "#"
    states_direction: bool = True

    def fits(self, text: str) -> bool:
        comments = rf"(?:\s*+(?:{self.comment}).*+)*+" if self.comment else ""
        return bool(re.match(rf"{comments}\s*+(?:{self.start})", text))


def _xml(root: str) -> str:
    """Make the pattern for XML with this root element."""
    return rf"(?s:\s*+<(?:!--.*?--|[?!][^>]*+)>)*+\s*+<(?:\w+:)?{root}"


def _json(*parts: str) -> str:
    """Make the pattern for a JSON object that has all these parts somewhere in it."""
    return r"\{" + "".join(f"(?=(?s:.*?){part})" for part in parts)


def _via(reader: str) -> str:
    return f"load it with networkx.{reader} and save it with networkx.write_graphml"


def _keep_rows(heading: str, columns: str) -> str:
    return (
        f"keep only the rows below {heading}, under the header 'source target {columns}', and "
        "give --undirected"
    )


_EXPORT = "export it as GraphML or as a CSV of links, for example from Gephi"
_AS_MARKET = "use it as a market, as in `layerbid run FILE` or `layerbid audit --market FILE`"
_XML = Marks(r"<node[\s>]", r"<(?:edge|link)[\s>]")
_GML = Marks(r"node\s*\[", r"edge\s*\[")
_JSON = Marks(r'\{(?=[^{}]*"id")(?![^{}]*"source")[^{}]*+\}(?=\s*+(,\s*+\{|\]))', r'"target"\s*:')
_SNDLIB = Marks(links=r"\n[ \t]*+\S++ \( \S++ \S++ \)(?: \S++){4} \(")
# Rocketfuel is known by router names such as `Paris,+France12`, though not every router has one.
_WEIGHTS = r"(?:\S+ \S+ [\d.]+\s*\n){0,50}?(?=.*,\+[^\W\d])\S+[ \t]+\S+[ \t]+[\d.]+\s*(?:\n|$)"
_DOT = r"""(?i:(?:strict\s+)?(?:di)?graph)\b\s*(?:"[^"]*"|\w*)\s*\{(?!['}])"""

EDGE_LIST = Format("edge list", "", read_edge_list, states_direction=False)
# A text is read in the first format that it fits.
FORMATS = (
    Format("GraphML", _xml("graphml"), read_graphml, (".graphml", ".xml"), _XML),
    Format("GEXF", _xml("gexf"), read_gexf, (".gexf",), _XML),
    Format("SNDlib XML", _xml(r"network\b(?s:.*?)networkStructure"), read_sndlib_xml, (), _XML),
    Format("a web page", _xml("(?i:html)"), "download the raw file instead"),
    Format("XML other than GraphML, GEXF and SNDlib", r"(?=<[?!])" + _xml(r"\w"), _EXPORT),
    Format("a market file", _json(r'"layers"\s*:', r'"(agents|from)"\s*:'), _AS_MARKET),
    Format("Cytoscape JSON", _json(r'"elements":\s*\{\s*"nodes"'), _via("cytoscape_graph")),
    Format("adjacency JSON", _json(r'"adjacency":\s*\[\s*\['), _via("adjacency_graph")),
    Format("node-link JSON", _json(), read_node_link, (".json",), _JSON),
    Format("a JSON list", r"\[\s*[\[{]", "save it as CSV, with pandas.read_json and to_csv"),
    Format("BRITE", r"Topology:\s*\(", read_brite, (".brite",)),
    Format("GML", r"graph\s*\[", read_gml, (".gml",), _GML, comment="#|Creator|Version"),
    Format("SNDlib native", r"\?SNDlib|(META|NODES)\s*\(\s*\n", read_sndlib_native, (), _SNDLIB),
    Format("REPETITA", r"NODES\s+\d+[ \t]*\n", read_repetita),
    Format("SteinLib", r"(?i:33D32945|SECTION\s+(Comments?|Graph)\s*\n)", read_steinlib, (".stp",)),
    Format("DIMACS", r"p[ \t]+[a-z]+([ \t]+\d+){2}", read_dimacs, comment="c"),
    Format("Pajek", r"\*(?i:network|vertices)\b", read_pajek, (".paj",), comment="%"),
    Format("Rocketfuel map", r"\d+\s+@.*->|-\d+\s+=\S+ r\d", read_rocketfuel_map, (".cch",)),
    Format("Rocketfuel weights", _WEIGHTS, read_rocketfuel_weights, (".intra", ".weights")),
    Format("Inet", r"\d+[ \t]+\d+\s*\n\s*0([ \t]+\d+){2}\s*\n\s*1\s", read_inet),
    Format("DOT", _DOT, _via("nx_pydot.read_dot"), (".dot", ".gv"), comment=r"#|//|/\*(?s:.*?)\*/"),
    Format("GT-ITM", r"GRAPH \(#nodes", _keep_rows("EDGES", "length a b")),
    Format("GT-ITM's GraphBase", r"\* GraphBase", "convert it with sgb2alt and try again"),
    Format(
        "a Matrix Market matrix",
        r"%%?(?i:MatrixMarket)",
        f"after scipy.io.mmread, {_via('from_scipy_sparse_array')}; give --capacity-key weight",
        (".mtx",),
    ),
    Format("ns-3 (ndnSIM)", r"router[ \t]*\n", _keep_rows("'link'", "bw metric delay queue")),
    Format("an ns-2 script", r"(?s:.*?)\$ns (du|sim)plex-link", "list its links as CSV", (".tcl",)),
    Format(
        "an adjacency list", r"#.*\n# GMT .*\n#", _via("read_adjlist"), (".adjlist",), comment=""
    ),
    Format("LEDA", r"LEDA\.GRAPH", _via("read_leda")),
    Format("GDF", r"(?i:nodedef>)", _EXPORT),
    Format("Tulip", r"\(tlp\s", _EXPORT),
    Format("UCINET DL", r"(?i:dl\s+n\s*=)", _EXPORT),
    Format("TGF", r"(\d+ [^\d\n].*\n)++#\n\d+ \d", _EXPORT, (".tgf",)),
    Format(
        "NetworkX edge list",
        r"""[^{\n]+[ \t,;|]\{(['"\d].*)?\}[ \t]*(\n|$)""",
        read_networkx_rows,
        marks=Marks(links=r"\}[ \t]*\n"),
        states_direction=False,
    ),
)
RECOGNISED_WITHIN = 2**20


def recognise(text: str, path: Path) -> Format:
    start = text[:RECOGNISED_WITHIN]
    suffix = inner_suffix(path)
    by_suffix = next((form for form in FORMATS if suffix in form.suffixes), EDGE_LIST)
    return next((form for form in FORMATS if form.fits(start)), by_suffix)


def read_as(form: Format, text: str, capacity_key: str | None, decimal: str | None) -> Topology:
    if isinstance(form.read, str):
        raise InputError(f"this is {form.name}, which is not read as a network; {form.read}")
    if form.marks.links:
        limits.check_matches(form.marks.links, text, limits.LINKS, "links")
    if form.marks.nodes:
        limits.check_matches(form.marks.nodes, text, limits.NODES, "nodes")
    topology = Topology(form.name, capacity_key, decimal)
    try:
        form.read(text, topology)
        topology.check()
    except UnknownFormatError as error:
        names = ", ".join(known.name for known in FORMATS if callable(known.read))
        raise InputError(f"{error}. The other formats that are read: {names}") from None
    except InputError as error:
        raise InputError(f"{error} (read as {form.name})") from None
    return topology


def network_format(text: str, path: Path) -> str | None:
    """Return the name of the text's format, if it can be read as a network."""
    with suppress(InputError):
        return read_as(recognise(text, path), text, None, None).format
    return None
