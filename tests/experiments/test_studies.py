import shutil
from fractions import Fraction
from pathlib import Path

import pytest

from layerbid.errors import AssumptionWarning
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import population_of
from layerbid.experiments.settings import MarketSettings
from layerbid.experiments.study import load_settings
from layerbid.files.documents import validate
from tests.support import DATA, QUICK

LINKS = "from,to,capacity\ns,hub,2\nhub,Genève,1\nhub,Bâle,2\n"
AGENTS = "name,node,value\nZoë,Genève,3\nBob,Bâle,2\n"
STUDY = """
mechanisms = ["vcg-approx"]
topology = "links.csv"
agents_file = "agents.csv"
source = "s"
layer_sizes = [1, 1.0]
profiles = 1
max_bid = 9
"""


@pytest.fixture
def study(cli):
    Path("input").mkdir()
    for name, text in (("links.csv", LINKS), ("agents.csv", AGENTS), ("study.toml", STUDY)):
        Path("input", name).write_text(text, encoding="utf-8")
    return lambda *more: cli(f"audit {QUICK} --json --study input/study.toml", *more)


def test_a_study_runs_and_its_folder_repeats_it(cli, study, monkeypatch):
    first = study("--out", "run", "--seed", 3).json
    assert first["mechanisms"]["vcg-approx"]["welfare"] == 3 * 1 + 2 * 2
    monkeypatch.chdir("input")
    again = cli("audit --workers 1 --json --study ../run/study.toml").json
    assert (again["mechanisms"], again["settings"]["seed"]) == (first["mechanisms"], 3)


def test_agents_as_a_spreadsheet_saves_them(study):
    clean = study().json["mechanisms"]
    saved = (
        "Our agents\r\n\r\nValue;Agent;Note;NODE\r\n3,0;Zoë;;Genève\r\n;;;\r\n2,0;Bob;x;Bâle\r\n"
    )
    Path("input/agents.csv").write_bytes(saved.encode("utf-16"))
    assert study().json["mechanisms"] == clean


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("agents.csv", "Bâle", "Bern", "line 3: unknown node 'Bern'"),
        ("agents.csv", "Bob", "Zoë", "line 3: the agent name 'Zoë' is repeated"),
        ("agents.csv", ",2", ",-2", "line 3: -2 is negative"),
        ("agents.csv", "value", "valeu", "did you mean 'value'"),
        ("study.toml", "max_bid", "max_bd", "max_bd: unknown key; did you mean 'max_bid'"),
        ("study.toml", "= 9", "= -9", "max_bid: -9 is negative"),
        ("study.toml", "= 9", "= ", "line 8"),
        ("study.toml", "= 9", "= " + "[" * 9000, "nesting"),
    ],
    ids=lambda value: ascii(value[:12]),
)
def test_faults_are_named_with_file_and_place(study, file, old, new, message):
    path = Path("input", file)
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    study().refused(file, message)
    assert not Path("runs").exists()


@pytest.mark.parametrize("kind", ["audit", "train", "reproduce"])
def test_format_1_run_folders_open(cli, kind):
    shutil.copytree(DATA / "format1" / kind, "run")
    assert cli("report run --json").json["format"] == 1
    assert Path("run/report.html").exists()
    assert cli("replay run").code == 0


def population(**settings):
    return population_of(validate(MarketSettings, {"base": DATA / "inputs", **settings}))


def test_the_encoding_flag_applies_to_a_study_that_needs_it(tmp_path):
    flags = {"encoding": "cp949"}
    assert load_settings(AuditSettings, "audit", DATA / "inputs/study-cp949.toml", flags).market
    (tmp_path / "s.toml").write_text('market = "서울.json"', encoding="utf-8")
    assert load_settings(AuditSettings, "audit", tmp_path / "s.toml", flags).market == "서울.json"


@pytest.mark.parametrize(
    ("file", "sizes", "decimal", "layers"),
    [
        ("roomy.csv", "1,5, 2,7", "comma", (Fraction("1.5"), Fraction("2.7"))),
        ("roomy.csv", "750 kbps, 2,5 Mbit/s", None, (750_000, 2_500_000)),
        ("capacity-mb-per-s.csv", "750 kbps, 2 Mbps", None, (Fraction("0.75"), 2)),
        ("repetita60.graph", "50 kbps", None, (50,)),
    ],
)
def test_layer_sizes_are_on_the_scale_of_the_file(file, sizes, decimal, layers):
    markets = population(topology=file, layer_sizes=sizes, decimal=decimal)
    assert markets.first.layers == layers
    assert any(note.startswith("The layers' sizes are") for note in markets.notes)


def test_layer_sizes_that_could_be_two_or_three_are_refused(cli):
    ran = cli(
        "audit --workers 1 --topology", DATA / "inputs/roomy.csv", "--layer-sizes", "750, 1,200"
    )
    ran.refused("layer_sizes", "'1,200'", "--decimal")


def test_a_file_s_terminals_and_source_are_the_defaults(tmp_path):
    steiner = {"topology": "steiner.stp", "capacity": "5"}
    assert [agent.node for agent in population(**steiner).first.agents] == ["1", "3"]
    assert len(population(**steiner, agents=3).first.agents) == 3
    rooted = (DATA / "inputs/steiner.stp").read_text().replace("T 1", "Root 1\nT 1")
    (tmp_path / "r.stp").write_text(rooted)
    market = population(topology=str(tmp_path / "r.stp"), capacity="5").first
    assert (market.source, [agent.node for agent in market.agents]) == ("1", ["3"])
    assert {population(topology="dimacs.max").market(at).source for at in range(8)} == {"1"}
    assert population(topology="dimacs.max", source="2").first.source == "2"


def test_a_market_s_look_alike_names_are_noted():
    with pytest.warns(AssumptionWarning):
        (note,) = population(market="stray-space.json").notes
    assert "'s ' and 's' differ only in case or spaces" in note


def test_what_was_assumed_reaches_the_report(study):
    Path("input/links.csv").write_text(LINKS.partition("\n")[2] + "Hub,s,1\n", encoding="utf-8")
    Path("input/agents.csv").write_text(AGENTS, encoding="cp1252")
    assert study("--out", "run").code == 0
    page = Path("run/report.html").read_text(encoding="utf-8")
    for note in ("There is no header", "differ only in case", "agents.csv: line 2 is not UTF-8"):
        assert note in page


def test_a_run_folder_that_is_moved_or_shared_keeps_its_inputs(cli, study, tmp_path, monkeypatch):
    Path("input/rate_nearby.py").write_text("RATE = 1")
    Path("mine.py").write_text("def g(market, bids): return [0, 0], [0, bids[1]]")
    Path("input/m.py").write_text(
        "from rate_nearby import RATE\ndef f(market, bids): return [0, 0], [RATE * bids[0], 0]"
    )
    text = STUDY.replace('"vcg-approx"', '"m.py:f", "../mine.py:g"')
    Path("input/study.toml").write_text(text, encoding="utf-8")
    first = study("--out", "run").json["mechanisms"]
    assert str(tmp_path) not in Path("run/study.toml").read_text()

    Path("elsewhere").mkdir()
    Path("run").rename("elsewhere/shared")
    shutil.rmtree("input")
    Path("mine.py").unlink()
    monkeypatch.chdir("elsewhere")
    assert "2 of 2 witnesses replay" in cli("replay shared").out
    again = cli("audit --workers 1 --json --study shared/study.toml").json["mechanisms"]
    assert again["m.py:f"] == first["m.py:f"]
    assert len(again) == 2
