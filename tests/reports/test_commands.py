"""Every command that a report or the terminal suggests runs as printed."""

import html
import re
import shlex
from pathlib import Path

import pytest

import layerbid

FIRST_PRICE = """
def auction(market, bids):
    won = [min(market.reach[i], i == bids.index(max(bids))) + 0 for i in range(len(bids))]
    return won, [own * bid for own, bid in zip(won, bids)]
"""
FILLS_A_FOLDER = ("audit", "prove", "repair")
MINE = "--mechanism mine.py:auction"


def suggested(folder, terminal=""):
    page = Path(folder, "report.html").read_text(encoding="utf-8")
    in_page = map(html.unescape, re.findall(r">(layerbid \w+ [^<]+)<", page))
    in_terminal = re.findall(r"truthful: (layerbid .*)", terminal)
    return [shlex.split(line)[1:] for line in dict.fromkeys([*in_page, *in_terminal])]


def follow(cli, commands):
    """Run each command, and return the folder of the repair among them."""
    for command, *words in commands:
        quickly = ["--workers", "1"] if command in FILLS_A_FOLDER else []
        if command in ("audit", "repair") and "--study" not in words:
            quickly += ["--no-coalitions", "--no-proofs", "--profiles", "2"]
        ran = cli(command, *words, *quickly)
        assert ran.code == 0, (command, words, ran.err)
    return next(Path("runs").glob("repair-*"))


@pytest.fixture
def files(cli):
    Path("my study").mkdir()
    for folder in (Path(), Path("my study")):
        (folder / "mine.py").write_text(FIRST_PRICE)
    Path("my study/links.csv").write_text("from,to,capacity\ns,a,3\na,b,2\n")
    Path("my study/values.csv").write_text("value\n1\n2\n")


def test_the_market_s_flags_carry_over_from_one_command_to_the_next(cli, files):
    market = "--buyers 2 --supply 1 --tick 0.5 --max-bid 2 --distribution 0.5..1"
    ran = cli(f"audit {MINE} {market} --workers 1 --no-coalitions --out first")
    commands = suggested("first", ran.out)
    assert [words[0] for words in commands] == ["replay", "repair", "audit"]
    assert set(market.split()) <= set(commands[1])

    after_the_repair = suggested(follow(cli, commands))
    [audit] = [words for words in after_the_repair if words[0] == "audit"]
    assert set(market.split()) <= set(audit)
    follow(cli, [audit])


def test_files_are_found_though_a_study_named_them_from_its_own_folder(cli, files):
    Path("mine.py").unlink()
    Path("my study/s.toml").write_text(
        'mechanisms = "mine.py:auction"\ntopology = "links.csv"\nsource = "s"\nagents = 2\n'
        "layer_sizes = [1, 1.5]\nlayer_weights = [2, 1]\nundirected = true\nmarkets = 1\n"
        'distribution = "values.csv"\nseed = 3'
    )
    cli("prove --workers 1 --out first --study", "my study/s.toml")
    [repair] = [words for words in suggested("first") if words[0] == "repair"]
    assert {"my study/mine.py:auction", "my study/links.csv", "--undirected"} <= set(repair)
    follow(cli, [[*repair, "--markets", "1"]])


def test_a_market_from_python_is_named_by_its_copy(cli, files):
    market = layerbid.plain_market(2, supply=1)
    results = layerbid.audit("mine.py:auction", market, max_bid=3, coalitions=False)
    assert "layerbid.repair('mine.py:auction')" in str(results)
    follow(cli, suggested(results.write_report("first").parent))


def test_no_command_is_suggested_for_a_function_that_has_no_file(cli):
    def first_price(market, bids):
        return [1, 1], bids

    results = layerbid.audit(first_price, layerbid.plain_market(2), max_bid=3, out="first")
    assert results.violated
    assert suggested("first") == []


def test_a_seller_who_sells_at_any_ask_gets_a_repair_with_a_cap(cli):
    Path("mine.py").write_text("def auction(market, bids):\n    return [1], [-bids[0]]\n")
    ran = cli(f"audit {MINE} --sellers 1 --tick 0.5 --max-bid 2.5 --workers 1 --out first")
    [repair] = [words for words in suggested("first", ran.out) if words[0] == "repair"]
    assert repair[-2:] == ["--cap", "2.5"]
    follow(cli, [repair])
