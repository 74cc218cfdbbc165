"""The manual's examples run.

Python blocks of a page share their variables. A block after `<!-- file: NAME -->` is saved under
that name, and each `layerbid` line of a `sh` block must exit with 0.
"""

import inspect
import pydoc
import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest

import layerbid
from layerbid import limits, spaces
from layerbid.envs.rules import Options, Rules
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
FILLS_A_FOLDER = ("audit", "prove", "repair", "train", "equilibrium", "reproduce")


def anchors_in(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(cli, page):
    text, variables = page.read_text(encoding="utf-8"), {}
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors_in(linked), f"{target}#{anchor}"
    for file, language, code in BLOCK.findall(text):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, variables)
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True) or [""]
                if program == "layerbid":
                    ran = cli(
                        "", *arguments, *["--workers", "1"] * (arguments[0] in FILLS_A_FOLDER)
                    )
                    assert ran.code == 0, (line, ran.err)


LIMIT_ROWS = {
    "FILE_BYTES": "An input file",
    "NESTING": "Levels of nesting",
    "DIGITS": "Digits in a number",
    "NODES": "Nodes",
    "LINKS": "Links",
    "AGENTS": "Agents |",
    "LAYERS": "Layers",
    "WEIGHT": "A layer's weight",
    "PARTS": "Parts in one type",
    "ITEMS": "Items in a",
    "CHOICES": "Values in a",
    "VCG_APPROX_WORK": "Agents squared times links",
    "SEARCHED_BID": "The largest bid in a search",
    "SWEPT_BID": "The largest bid in an exhaustive search",
    "SEARCHED_AUCTIONS": "Auctions in a search",
    "DRAWN_VALUES": "Profiles times agents, in one market",
    "ENUMERATED_BIDS": "Profiles times agents in an enumeration",
    "ENUMERATED_AGENTS": "Agents in an enumeration",
    "ENUMERATED_AUCTIONS": "Auctions in an enumeration",
    "ENUMERATED_PYTHON_AUCTIONS": "The same, for a user's mechanism",
    "TRAINED_BID": "Steps to the largest bid",
    "TABLE_CELLS": "Cells in a learner's table",
    "EVALUATED_BIDS": "Episodes times bids",
}


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.isupper()])
def test_each_limit_has_its_own_row_with_its_exact_value(name):
    text = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8").split("## Limits")[1]
    [row] = [line for line in text.splitlines() if line.startswith(f"| {LIMIT_ROWS[name]}")]
    number, power, unit = re.search(r"([\d,]+)(?:\^(\d+))?( MiB)? \|$", row).groups()
    stated = int(number.replace(",", "")) ** int(power or 1) * (2**20 if unit else 1)
    assert stated == getattr(limits, name)


@pytest.mark.parametrize("package", [layerbid, layerbid.envs, layerbid.agents, spaces])
def test_the_reference_lists_each_public_name_and_each_has_a_docstring(package):
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    section = text.split(f"## `{package.__name__}`\n")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(package.__all__)
    assert set(package.__all__) <= set(dir(package))
    for name in package.__all__:
        # Python makes up a docstring for a dataclass or a named tuple that has none.
        assert not (getattr(package, name).__doc__ or f"{name}(").startswith(f"{name}("), name


@pytest.mark.parametrize("name", layerbid.envs.__all__)
def test_help_and_editors_show_the_options_of_an_environment(name):
    options = {option.name: option.type for option in fields(Rules)}
    assert Options.__annotations__ == options
    builder = getattr(layerbid.envs, name)
    assert set(options) < set(inspect.signature(builder).parameters)
    assert all(f" {option}: " in pydoc.plain(pydoc.render_doc(builder)) for option in options)
