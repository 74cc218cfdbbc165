import csv
import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import layerbid
from layerbid.cli import main
from layerbid.reports.escaping import for_spreadsheet
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_latex, as_markdown
from tests.support import example, star

NAMES = ["<b>x</b>", "=1+1", "[red]", "a_$b$"]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
# Its fault shows only with all four agents, so that shrinking keeps every name.
PLUGIN = "def f(market, bids): return [0] * 4, [bids[0] if len(bids) == 4 else 0, 0, 0, 0]"


def named(market):
    agents = zip(market.agents, NAMES, strict=False)
    return replace(market, agents=tuple(x._replace(name=name, value=2) for x, name in agents))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    layerbid.save_market(named(star(1, 2, 1, 2)), folder / "<i>m.json")
    (folder / "<b>a_$b$.py").write_text(PLUGIN)
    arguments = ["audit", "--workers", "1", "--max-bid", "4", "--profiles", "3", "--no-ablation"]
    for name in ("alg2-printed", "alg6-repaired", f"{folder}/<b>a_$b$.py:f"):
        arguments += ["--mechanism", name]
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--market", f"{folder}/<i>m.json", "--out", f"{folder}/run"])
    return folder / "run"


def test_the_page_is_one_offline_file_in_reading_order(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    order = [
        page.index(x)
        for x in ("payments truthful?", ">Verdicts<", ">Witnesses<", "layerbid replay")
    ]
    assert order == sorted(order)


def test_names_stay_text_in_the_page_the_plots_and_the_tables(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    assert not re.search("<[bi]>", page)
    drawn = " ".join(
        text
        for file in run.glob("figures/*.svg")
        for text in ElementTree.parse(file).getroot().itertext()
    )
    cells = {
        cell
        for file in run.glob("tables/*.csv")
        for row in csv.reader(file.read_text(encoding="utf-8-sig").splitlines())
        for cell in row
    }
    for name in NAMES:
        assert html.escape(name) in page
        assert name in drawn
    assert {"<b>x</b>", "'=1+1", "[red]", "a_$b$"} <= cells
    assert r"\textless{}b\textgreater{}a\_\$b\$.py" in (run / "tables/verdicts.tex").read_text()
    assert r"\<b\>a\_\$b\$.py" in (run / "tables/verdicts.md").read_text(encoding="utf-8")


def test_escapes():
    table = Table("", ["a|b", "c"], [["[red]\\", "50%\n"]])
    assert as_markdown(table).splitlines()[::2] == [r"| a\|b | c |", r"| \[red\]\\ | 50%\\n |"]
    assert r"{[}red{]}\textbackslash{} & 50\%\textbackslash{}n \\" in as_latex(table)
    assert list(map(for_spreadsheet, ["-1.5", "-1+1", "@x", "ok"])) == [
        "-1.5",
        "'-1+1",
        "'@x",
        "ok",
    ]


def test_names_stay_text_in_the_terminal(cli):
    market = named(star(1, 2, 1, 2))
    layerbid.save_market(market, "m.json")
    assert all(
        name in cli(command).out for name in NAMES for command in ("run m.json", "search m.json")
    )
    chain = example("chain")
    layerbid.save_market(
        replace(chain, agents=(chain.agents[0]._replace(name="\x1b[2J"),)), "m.json"
    )
    assert "\x1b" not in cli("run m.json").out


def test_a_report_is_redrawn_from_the_results_alone(cli, run):
    before = (run / "report.html").read_bytes()
    (run / "report.html").unlink()
    assert cli("report", run).code == 0
    assert (run / "report.html").read_bytes() == before


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [360, 1200])
def test_in_a_browser(run, tmp_path, width):
    report = html.escape((run / "report.html").read_text(encoding="utf-8"))
    (tmp_path / "frame.html").write_text(
        f"""<meta charset="utf-8"><script>function measure(page) {{
          page.querySelectorAll("details").forEach(each => each.open = true);
          document.title = JSON.stringify({{
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
            images: [...page.images].map(image => image.naturalWidth > 0),
            injected: page.querySelectorAll("b, i").length,
            badges: [...page.querySelector(".cards").querySelectorAll(".badge")]
              .map(badge => badge.innerText),
          }});
        }}</script>
        <iframe width="{width}"
          onload="measure(this.contentDocument)" srcdoc="{report}"></iframe>""",
        encoding="utf-8",
    )
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--dump-dom"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    address = (tmp_path / "frame.html").as_uri()
    ran = subprocess.run([BROWSER, *flags, address], capture_output=True, text=True, timeout=120)
    seen = json.loads(re.search("<title>({.*?})</title>", ran.stdout)[1])
    assert (seen["overflow"], seen["injected"], set(seen["images"])) == (0, 0, {True})
    assert seen["badges"] == ["✗ manipulable", "✓ no-violation", "✗ manipulable"]
