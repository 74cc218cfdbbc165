import shutil
from pathlib import Path

import pytest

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
        ("study.toml", "= 9", "= -9", "max_bid: should be greater"),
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
