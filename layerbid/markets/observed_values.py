"""Observed values from a table with the columns value and, optionally, count and agent."""

import re
from collections import defaultdict
from pathlib import Path

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.decimals import readings
from layerbid.files.notes import note
from layerbid.files.numbers import Number, amount
from layerbid.files.prices import take_apart
from layerbid.files.text import located
from layerbid.network.readers.left_out import account_for, refuse_values_by_layer
from layerbid.network.readers.table import Layout, Row, read_table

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
            table.rows = [_one_value(row, table.delimiter) for row in table.rows]
            table.positions["value"] = 0
        refuse_values_by_layer(table)
        account_for(table, VALUES)
        values, counts = table.amounts("value", decimal), table.numbers("count", decimal)
        for row, value, count in zip(table.rows, values, counts, strict=True):
            if value is None:
                continue
            with located(row.place):
                if "count" in table.positions and not count:
                    raise InputError("the count is missing")
                limits.check(int(value), limits.SEARCHED_BID, "as a value")
                agent = table.cell(row, "agent") and table.node(row, "agent")
                weights[agent][value] += float(amount(count or 1))
        if not weights:
            raise InputError("it holds no values")
        for agent, own in weights.items():
            if not any(own.values()):
                whose = f" of {agent!r}" if agent else ""
                raise InputError(f"every count{whose} is 0")
    if gaps := [row.place for row, value in zip(table.rows, values, strict=True) if value is None]:
        table.remarks.append(f"Rows without a value are skipped, from {gaps[0]} on: {len(gaps)}")
    for remark in table.remarks:
        note(path, remark)
    return dict(weights)


def _one_value(row: Row, delimiter: str) -> Row:
    """Mend a line of a file with no header, if it is a price that was cut at a space or a comma."""
    if len(row.cells) == 1:
        return row
    price = take_apart(delimiter.join(row.cells))
    # "$5,100" could be a value and its count, but "5,10 €" and "$1,000" could not.
    may_have_count = re.fullmatch(r"[1-9]\d*", row.cells[-1]) and re.search(r"\d", row.cells[0])
    if price.signs and any(readings(price.number)) and not may_have_count:
        return Row(row.line, [price.text], 1)
    raise InputError(
        f"{row.place}: expected one value a line, or a header such as agent,value,count; if "
        "this is one value, put the header value above it"
    )
