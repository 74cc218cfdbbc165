"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help_: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help_, metavar=metavar, show_default=False)


Json = Annotated[bool, option("Print the result as JSON.", "--json")]
Verbose = Annotated[bool, option("Print the report's other tables and remarks too.", "--verbose")]
Seed = Annotated[int | None, option("The seed of every random draw (default 0).", metavar="N")]
MaxBid = Annotated[
    str | None,
    option("The largest bid (default 40, or twice the largest value).", metavar="AMOUNT"),
]
Mechanisms = Annotated[
    list[str] | None,
    option(
        "A name, name:option=value, or file.py:function. Repeatable.", "--mechanism", metavar="NAME"
    ),
]
Market = Annotated[
    str | None, option("One market: a file, example:NAME or file.py:name.", metavar="FILE")
]
MarketFile = Annotated[
    str | None,
    typer.Argument(metavar="MARKET", help="The same as --market.", show_default=False),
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
Agents = Annotated[int | None, option("Agents in each market.", metavar="N")]
Layers = Annotated[int | None, option("Layers in each market.", metavar="N")]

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


class Examining:
    """What to examine"""

    mechanisms: Mechanisms
    market: Market
    family: Annotated[
        str | None, option("waxman, barabasi-albert, tree, mesh or contested.", metavar="NAME")
    ]
    nodes: Annotated[int | None, option("Nodes in each generated market.", metavar="N")]
    agents: Agents
    layers: Layers
    max_bid: MaxBid
    distribution: Annotated[
        list[str] | None,
        option(
            "Of values: uniform (the default), normal, exponential or zipf, as in normal:1..50, or "
            "a table of observed values. AGENT= before it sets one agent's. Repeatable.",
            metavar="SHAPE|FILE",
        ),
    ]
    call_limit: Annotated[
        float | None,
        option("For one call of your mechanism (default 30; 0 for none).", metavar="SECONDS"),
    ]


class Trading:
    """A market with no network"""

    buyers: Annotated[int | None, option("The number of buyers.", metavar="N")]
    sellers: Annotated[int | None, option("The number of sellers.", metavar="N")]
    supply: Annotated[
        int | None,
        option("The auctioneer's units (default: no limit, or none with sellers).", metavar="N"),
    ]
    units: Annotated[int | None, option("The most that an agent trades (default 1).", metavar="N")]


class Worth:
    """Money and worth"""

    tick: Annotated[
        str | None,
        option("The smallest amount (default 1, or as the values need).", metavar="AMOUNT"),
    ]
    layer_weights: Annotated[
        str | None, option("What each layer is worth, in multiples of a value.", metavar="4,2,1")
    ]


class OwnNetwork:
    """Markets on your own network"""

    topology: Annotated[
        str | None, option("A network file, or topohub:NAME, to place markets on.", metavar="FILE")
    ]
    agents_file: Annotated[
        str | None, option("A table of name, node and value, for the topology.", metavar="FILE")
    ]
    source: Annotated[
        str | None, option("The topology's source node, by id or label.", metavar="NODE")
    ]
    layer_sizes: Annotated[
        str | None,
        option("Layer sizes: plain numbers, or each with a unit such as Mbps.", metavar="1,2,..."),
    ]
    capacity: Capacity
    capacity_key: CapacityKey
    undirected: Undirected
    encoding: Encoding
    decimal: Decimal


# These topics describe a market, in place of a file or a family or on top of one.
OWN_MARKET = Trading, OwnNetwork, Worth


class Running:
    """Running"""

    study: Annotated[
        Path | None, option("A TOML file of settings. Flags override it.", metavar="FILE")
    ]
    seed: Seed
    workers: Annotated[
        int | None,
        option("Ray workers (default: one for each core). 1 runs without Ray.", metavar="N"),
    ]
    address: Annotated[str | None, option("Use this Ray cluster.", metavar="HOST:PORT")]
    out: Annotated[
        Path | None, option("The run folder (default: a folder under runs/).", metavar="DIR")
    ]
    as_json: Json = False
    verbose: Verbose = False
