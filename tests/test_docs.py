"""The manual's examples run.

Python blocks of a page share their variables. A block after `<!-- file: NAME -->` is saved under
that name, and each `layerbid` line of a `sh` block must exit with 0.
"""

import re
import shlex
from pathlib import Path

import pytest

from layerbid import limits
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
FILLS_A_FOLDER = ("audit", "train", "reproduce")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(cli, page):
    text, variables = page.read_text(encoding="utf-8"), {}
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (page.parent / target).exists(), target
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


def test_the_documented_limits_are_the_real_ones():
    text = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
    for name, limit in vars(limits).items():
        if name.isupper() and name != "FILE_BYTES":
            assert re.search(rf"\| ({limit:,}|10\^{len(str(limit)) - 1}) \|", text), name
