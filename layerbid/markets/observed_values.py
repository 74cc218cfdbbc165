"""Observed values from a table with the columns value and, optionally, count and agent."""

from collections import defaultdict
from pathlib import Path

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.notes import note
from layerbid.files.numbers import Number, amount
from layerbid.files.text import located
from layerbid.network.readers.left_out import account_for, refuse_values_by_layer
from layerbid.network.readers.table import Layout, read_table

COLUMNS = {
    "value": ("value", "values", "valuation", "valueperlayer"),
    "count": ("count", "counts", "weight", "frequency", "freq", "probability", "prob", "n"),
    "agent": ("agent", "name", "agentname", "bidder"),
}
VALUES = Layout(COLUMNS, ["value"], "observed values", limits.DRAWN_VALUES, ["value", "count"])


def read_observed_values(
    path: Path, *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, dict[Number, float]]:
    """Return the weight of each value, by agent. Rows that name no agent come under ""."""
    weights: dict[str, dict[Number, float]] = defaultdict(lambda: defaultdict(float))
    with located(path):
        table = read_table(path, VALUES, encoding, decimal)
        if table.header is None:
            if wide := next((row for row in table.rows if len(row.cells) > 1), None):
                raise InputError(
                    f"{wide.place}: expected one value a line, or a header such as "
                    "agent,value,count"
                )
            table.positions["value"] = 0
        refuse_values_by_layer(table)
        account_for(table, VALUES)
        values, counts = table.amounts("value", decimal), table.numbers("count", decimal)
        for row, value, count in zip(table.rows, values, counts, strict=True):
            if not value:
                continue
            with located(row.place):
                if "count" in table.positions and not count:
                    raise InputError("the count is missing")
                number = amount(value)
                limits.check(int(number), limits.SEARCHED_BID, "as a value")
                agent = table.cell(row, "agent") and table.node(row, "agent")
                weights[agent][number] += float(amount(count or 1))
        if not weights:
            raise InputError("it holds no values")
        for agent, own in weights.items():
            if not any(own.values()):
                whose = f" of {agent!r}" if agent else ""
                raise InputError(f"every count{whose} is 0")
    if gaps := [row.place for row, value in zip(table.rows, values, strict=True) if not value]:
        table.remarks.append(f"Rows without a value are skipped, from {gaps[0]} on: {len(gaps)}")
    for remark in table.remarks:
        note(path, remark)
    return dict(weights)
