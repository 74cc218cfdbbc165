"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help_: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help_, metavar=metavar, show_default=False)


Json = Annotated[bool, option("Print the result as JSON.", "--json")]
Seed = Annotated[int | None, option("The seed of every random draw (default 0).", metavar="N")]
MaxBid = Annotated[
    int | None, option("The largest bid (default 40, or twice the largest value).", metavar="N")
]
Mechanisms = Annotated[
    list[str] | None,
    option(
        "A name, name:option=value, or file.py:function. Repeatable.", "--mechanism", metavar="NAME"
    ),
]
MarketFile = Annotated[
    str, typer.Argument(metavar="MARKET", help="A market file, or example:NAME.")
]
Split = Annotated[
    str | None, option("Each agent's side, for a randomised mechanism.", metavar="0,1,...")
]
Budget = Annotated[
    int | None,
    option("Bids for a heuristic to try for each agent and profile (default 256).", metavar="N"),
]
FailOnViolation = Annotated[
    bool, option("Exit with 1 if a mechanism is manipulable.", "--fail-on-violation")
]

Market = Annotated[str | None, option("One market file, or example:NAME.", metavar="FILE")]
Topology = Annotated[
    str | None, option("A network file, or topohub:NAME, to place markets on.", metavar="FILE")
]
Family = Annotated[
    str | None, option("waxman, barabasi-albert, tree, mesh or contested.", metavar="NAME")
]
Nodes = Annotated[int | None, option("Nodes in each generated market.", metavar="N")]
Agents = Annotated[int | None, option("Agents in each market.", metavar="N")]
Layers = Annotated[int | None, option("Layers in each market.", metavar="N")]
AgentsFile = Annotated[
    str | None, option("A CSV of name, node and value, for the topology.", metavar="FILE")
]
Source = Annotated[
    str | None, option("The topology's source node, by id or label.", metavar="NODE")
]
LayerSizes = Annotated[
    str | None, option("Layer sizes in the topology's units.", metavar="1,2,...")
]
Capacity = Annotated[
    str | None,
    option("For links that have none: a value, or a range to draw from.", metavar="10|1..10"),
]
CapacityKey = Annotated[
    str | None, option("The attribute or column that holds capacities.", metavar="NAME")
]
Undirected = Annotated[bool | None, option("Read every link as going both ways.", "--undirected")]
Encoding = Annotated[
    str | None, option("The code page of files that are not Unicode.", metavar="NAME")
]
Decimal = Annotated[
    str | None, option("The decimal mark in tables, if it is ambiguous.", metavar="point|comma")
]

Study = Annotated[
    Path | None, option("A TOML file of settings. Flags override it.", metavar="FILE")
]
Out = Annotated[
    Path | None, option("The run folder (default: a folder under runs/).", metavar="DIR")
]
Workers = Annotated[
    int | None, option("Ray workers (default: one for each core). 1 runs without Ray.", metavar="N")
]
Address = Annotated[str | None, option("Use this Ray cluster.", metavar="HOST:PORT")]
