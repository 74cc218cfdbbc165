import csv
import html
import re
import shutil
from base64 import b64encode
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import pytest

import layerbid
from layerbid.cli import main
from layerbid.execution.run_folder import RunFolder
from layerbid.experiments.audit.results import Ablation, LeftOut
from layerbid.experiments.stored import load_results
from layerbid.mechanisms.names import BUILT_IN
from layerbid.reports.escaping import for_spreadsheet
from layerbid.reports.glossary import IN_SETTING, TERMS, describe, use_of
from layerbid.reports.page import Table, every_block
from layerbid.reports.pages import page_of
from layerbid.reports.table_files import as_latex, as_markdown
from tests.reports.browser import BROWSER, Browser
from tests.support import DATA, ROOT, example, star

NAMES = ['<b>"</script>', "=1+1", "[red]", "a_$b$"]
# Its fault shows only with all four agents, so that shrinking keeps every name.
PLUGIN = """
def f(market, bids):
    "<i>Sells</i> to the first agent.\\n\\nThis line is not shown."
    won = len(bids) == 4 and bids[0] > 0
    return [int(won), 0, 0, 0], [100 * bids[0] * won, 0, 0, 0]
"""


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


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    with Browser(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def test_the_page_is_one_offline_file_in_reading_order(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    for link in re.findall(r'(?:src|href)="([^"]*)', page):
        assert link.startswith("data:") or f'id="{link.removeprefix("#")}"' in page
    order = [
        page.index(x) for x in ("payments truthful?", "<table", "<h2>The strongest lie", "<details")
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
        assert name in html.unescape(page)
        assert name in drawn
    assert {NAMES[0], "'=1+1", "[red]", "a_$b$"} <= cells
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


def test_each_mechanism_is_described(run):
    assert all(describe(name, {}) for name in BUILT_IN)
    assert describe("flat-price:price=3", {}) == describe("flat-price", {})
    assert describe("flat-price", {"flat-price": ""}) == describe("flat-price2", {}) == ""
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;Sells&lt;/i&gt; to the first agent.<" in page


def test_each_stop_of_a_slider_is_what_the_mechanism_does(run):
    witnesses = list(load_results(RunFolder(run)).witnesses())
    assert {"single", "coalition", "false-name"} <= {x.kind for x in witnesses}
    for witness in witnesses:
        market, stops = witness.market, {stop.bid: stop for stop in witness.slider.stops}
        seat = [agent.name for agent in market.agents].index(witness.slider.agent)
        assert {market.agents[seat].value, witness.bids[seat]} < set(stops)
        if witness.alias:
            continue
        auction = layerbid.make_mechanism(witness.mechanism, market)
        for bid, stop in stops.items():
            bids = [*witness.bids[:seat], bid, *witness.bids[seat + 1 :]]
            outcome = auction.run(bids, split=witness.split)
            assert list(map(Fraction, stop.layers)) == list(outcome.layers)
            assert list(map(Fraction, stop.payments)) == list(outcome.payments)
            assert list(map(Fraction, stop.utilities)) == [
                agent.value * won - paid
                for agent, won, paid in zip(
                    market.agents, outcome.layers, outcome.payments, strict=True
                )
            ]


@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_fits_the_screen(run, browser, width):
    browser.open(run / "report.html", width)
    badges = browser.seen(".badge")
    assert badges == ["✗ manipulable", "✓ no-violation", "✗ manipulable"]
    browser.value("document.querySelectorAll('details').forEach(x => x.open = true)")
    assert browser.value("(x => x.scrollWidth - x.clientWidth)(document.documentElement)") == 0
    assert set(browser.value("[...document.images].map(x => x.naturalWidth > 0)")) == {True}
    assert browser.value("document.querySelectorAll('b, i, script').length") == 1


def test_the_contents_unfold_a_part(run, browser):
    browser.open(run / "report.html")
    assert browser.seen("details[open] h2") == []
    browser.value(
        "new Promise(done => { onhashchange = () => done();"
        " document.querySelector('nav a:last-child').click() })"
    )
    assert browser.seen("details[open] h2") == ["Repeating this run"]


def tried(browser):
    """The liar's bid, layers, payment and utility, and the flows, as the first lie shows them."""
    flows = [x for x in browser.seen("section .network text") if " of " in x]
    return browser.seen("section .outcome td:last-child"), flows


def test_the_slider_follows_the_keyboard(run, browser):
    browser.open(run / "report.html")
    assert browser.seen("section .mark") == ["The lie: bid 1", "The truth: bid 2"]
    assert browser.seen("section .outcome th")[0] == NAMES[0]
    browser.value("document.querySelector('nav a:last-child').focus()")
    browser.press("Tab")
    browser.press("Home")
    figures, idle = tried(browser)
    assert figures == ["0", "0", "0", "0"]
    for key, bid in ("ArrowRight", 1), ("ArrowRight", 2), ("End", 4), ("ArrowLeft", 3):
        browser.press(key)
        figures, flows = tried(browser)
        assert figures == [str(x) for x in (bid, 1, 100 * bid, 2 - 100 * bid)]
        assert "1 of 1" in set(flows) - set(idle)
    spoken = browser.value("document.activeElement.getAttribute('aria-valuetext')")
    assert spoken == "3. Utility is 100 less than with the truth."
    browser.call("Page.printToPDF", pageRanges="1")
    assert tried(browser)[0] == ["1", "1", "100", "-98"]


@pytest.mark.parametrize("how", [{"script": False}, {"media": "print"}])
def test_without_script_and_in_print_the_lie_is_a_still_picture(run, browser, how):
    browser.open(run / "report.html", **how)
    assert browser.seen("input") == []
    assert browser.seen("section .outcome p") == ["Utility is 100 more than with the truth."]
    assert len(browser.seen("section .network svg")) == 1


@pytest.fixture(scope="module")
def every_mechanism(tmp_path_factory):
    """The default audit, but in one market, so that it takes seconds."""
    folder = tmp_path_factory.mktemp("all") / "run"
    line = "audit --workers 1 --market example:diamond --max-bid 24 --profiles 8"
    with pytest.raises(SystemExit, match="0"):
        main([*line.split(), "--no-ablation", "--out", str(folder)])
    return folder


def test_the_terminal_is_short_unless_it_is_verbose(cli, every_mechanism):
    short, long = (cli(f"report {flag}", every_mechanism).out for flag in ("", "--verbose"))
    assert len(short.split()) < 250
    assert all(name in short for name in [*BUILT_IN, "report.html"])
    assert set(short.splitlines()) < set(long.splitlines())
    assert "profiles of values up to" in long


def test_the_unfolded_page_is_short_and_explains_its_terms(browser, every_mechanism):
    browser.open(every_mechanism / "report.html")
    assert len(browser.seen("body")[0].split()) < 1_500
    assert len(browser.seen("main > .table")) == len(browser.seen(".tryout")) == 1
    text = " ".join(browser.seen("main > :not(details, nav)"))
    explained = [x.lower().removesuffix(".") for x in browser.seen("dt")]
    used = [term.lower() for term in TERMS if use_of(term).search(text)]
    assert set(used) <= {*explained, *IN_SETTING}
    assert {"profile", "split", "coin"} < set(explained)
    assert len(explained) == len(set(explained))


@pytest.mark.parametrize("stored", [DATA / "format1/audit", ROOT / "tests/released/901dc47/repair"])
def test_a_released_witness_shows_the_truth_and_the_lie(cli, browser, stored):
    shutil.copytree(stored, "run")
    assert cli("report run").code == 0
    browser.open(Path("run/report.html").resolve())
    truth, lie = (browser.seen(f"section .outcome td:nth-child({at})") for at in (2, 3))
    browser.value("document.querySelector('input').focus()")
    browser.press("End" if int(truth[0]) > int(lie[0]) else "Home")
    assert tried(browser)[0] == truth != lie


def test_a_market_with_no_network_is_told_in_units_and_in_money(cli):
    Path("buy.py").write_text(
        "def f(market, bids):\n"
        "    won = [int(i == bids.index(min(bids))) for i in range(len(bids))]\n"
        "    return won, [-bid * x for bid, x in zip(bids, won)]"
    )
    flags = "--sellers 2 --tick 0.01 --max-bid 0.05 --no-proofs --no-coalitions --workers 1"
    ran = cli(f"audit --mechanism buy.py:f {flags} --out run --verbose")
    page = Path("run/report.html").read_text(encoding="utf-8")
    text = re.sub("(?s)<style>.*?</style>|<script>.*?</script>|<[^>]*>", " ", page)
    assert not re.search(r"(?i)\b(layers?|network|no-deficit)\b", text + ran.out)
    assert "<svg" not in page
    assert all(words in text for words in ("Units sold", "Is paid", "Move the ask"))
    assert re.search(r"Utility is 0\.\d\d more", text)


@pytest.mark.parametrize("command", ["equilibrium", "train --steps 20000 --seeds 2 --episodes 100"])
def test_the_users_network_is_drawn_and_plots_of_one_dot_are_not(cli, command):
    layerbid.save_market(named(star(1, 2)), "m.json")
    flags = "--market m.json --mechanism alg2-repaired --distribution 2 --workers 1 --out run"
    assert cli(f"{command} {flags}").code == 0
    assert NAMES[0] in "".join(ElementTree.parse("run/figures/network.svg").getroot().itertext())
    page = Path("run/report.html").read_text(encoding="utf-8")
    shown = {
        x.stem for x in Path("run/figures").iterdir() if b64encode(x.read_bytes()).decode() in page
    }
    assert len(shown) < len(list(Path("run/figures").iterdir()))
    assert not [name for name in shown if "-bids-" in name or "-loss-" in name]
    assert {
        "network",
        "together-revenue-alg2-repaired" if "train" in command else "network",
    } <= shown


def test_what_was_not_tried_is_not_passed_off_as_clean(run):
    audit = load_results(RunFolder(run))
    clean = audit.mechanisms["alg6-repaired"]
    clean.left_out = [LeftOut(search="pairs", cost=2.5)]
    note = "no lie was found, but only 2 markets were searched"
    audit.ablation = [
        Ablation(mechanism="m", change="c", undoes_repair=x, result=clean, note=note)
        for x in (False, True)
    ]
    page = page_of(audit, run)
    assert any(x.endswith("pairs. --side-budget 3 would run them.") for x in page.cautions)
    tables = [
        x for x in every_block(page.sections) if getattr(x, "name", "").startswith("ablation")
    ]
    assert [(x.rows[0][2], x.caption) for x in tables] == [
        ("too few markets to tell", f"m: {note}.")
    ] * 2
