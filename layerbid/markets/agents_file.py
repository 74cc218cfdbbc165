"""Agents from a table with the columns node and, optionally, name and value."""

from collections.abc import Callable
from pathlib import Path

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.notes import note, note_look_alikes
from layerbid.files.text import located
from layerbid.markets.market import Agent
from layerbid.network.readers.left_out import account_for, refuse_values_by_layer
from layerbid.network.readers.table import Layout, read_table

COLUMNS = {
    "node": ("node", "nodeid", "location", "site", "router"),
    "name": ("name", "agent", "agentname", "bidder", "receiver", "user"),
    "value": ("value", "valuation", "valueperlayer", "bid"),
}
AGENTS = Layout(COLUMNS, required=["node"], what="agents", limit=limits.AGENTS, numbers=["value"])


def read_agents(
    path: Path,
    find_node: Callable[[str], str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[Agent, ...]:
    with located(path):
        table = read_table(path, AGENTS, encoding, decimal)
        if table.header:
            refuse_values_by_layer(table)
            account_for(table, AGENTS)
        if table.header is None or not table.rows:
            raise InputError("expected a header such as name,node,value with agents under it")
        agents: dict[str, Agent] = {}
        for row, value in zip(table.rows, table.amounts("value", decimal), strict=True):
            node = table.node(row, "node")
            name = table.cell(row, "name") or node
            with located(row.place):
                if name in agents:
                    raise InputError(f"the agent name {name!r} is repeated")
                agents[name] = Agent(name, find_node(node), value)
    gaps = [name for name, agent in agents.items() if agent.value is None]
    if gaps and "value" in table.positions:
        table.remarks.append(f"Agents that have no value, from {gaps[0]!r} on: {len(gaps)}")
    for remark in table.remarks:
        note(path, remark)
    note_look_alikes(path, agents, "agents")
    return tuple(agents.values())
