"""Every flag of every command either always has an effect, or gets a note when it has none."""

import re
import warnings
from pathlib import Path

import pytest
import typer

from layerbid.agents import make_learner, save_policy
from layerbid.cli import app
from layerbid.envs import AuctionEnv
from layerbid.experiments.idle import CASES, cases_of

COMMANDS = typer.main.get_command(app).commands
FLAGS = [
    (name, flag)
    for name, command in COMMANDS.items()
    for flag in command.params
    if flag.param_type_name == "option"
]
# These have an effect on every command that takes them, unless the command refuses them.
ALWAYS = """
    --grid
    --address --agent --agents --agents-file --bids --cap --capacity-key --coalitions --complete
    --fail-on-violation --false-names --family --flows --iterations --json --layer-sizes --layers
    --learners --learning-rate --market --max-value --mechanism --nodes --out --profiles --proofs
    --require --rounds --samples --searcher --seeds --side-budget --source --starts --study --target
    --time-limit --tolerance --topology --values --workers
    --buyers --sellers --supply --units --tick --layer-weights
"""
CHAIN, BUILT_IN = "--market example:chain", "--mechanism alg2-repaired"
OWN = "--mechanism example:second_price.py:auction"
# For each other flag: its use, a command line in which it is idle, and one in which it is not.
IDLE = [
    ("--ablation", f"audit {OWN}", f"audit {BUILT_IN}"),
    ("--ablation", f"repair {BUILT_IN}", f"audit {BUILT_IN}"),
    ("--budget 9", f"audit {BUILT_IN}", f"audit {BUILT_IN} --searcher local"),
    ("--budget 9", f"search example:chain {OWN}", f"search example:chain {OWN} --max-bid 9999"),
    ("--call-limit 5", f"train {BUILT_IN}", f"train {OWN}"),
    ("--capacity 3", "topology plain.csv", "topology gaps.csv"),
    ("--decimal comma", "equilibrium --topology plain.csv", "equilibrium --topology euro.csv"),
    ("--distribution normal", "prove", f"audit {BUILT_IN}"),
    ("--encoding cp1250", "run example:chain", "run --topology euro.csv"),
    ("--long", "reproduce --samples 2", "reproduce"),
    ("--markets 5", f"audit {CHAIN} {BUILT_IN}", "prove"),
    ("--max-bid 5", "prove", "equilibrium --agents 2"),
    ("--notion expectation", f"prove {BUILT_IN}", "prove --mechanism alg6-printed"),
    ("--paths 9", f"audit {OWN} --no-proofs", f"audit {OWN}"),
    ("--proof-memory 9", f"audit {OWN} --no-proofs", f"audit {OWN}"),
    ("--proof-memory 9", f"prove {BUILT_IN}", f"prove {BUILT_IN} --trace"),
    ("--seed 0", "run example:chain", "run example:chain --mechanism alg6-printed"),
    ("--seed 1", f"prove {CHAIN}", "prove"),
    ("--seed 1", f"search example:chain {BUILT_IN}", "search example:chain --searcher random"),
    ("--smtlib", f"audit {OWN} --no-proofs", "prove"),
    ("--split 0,1", "run example:chain", "run example:chain --mechanism alg6-printed"),
    ("--split 0,1", f"search example:chain {OWN}", "search example:chain"),
    ("--real", f"audit {OWN} --no-proofs", "prove"),
    ("--trace", f"audit {OWN} --no-proofs", "prove"),
    *(
        (use, "train --rounds 9 --agents 2", "train --agents 2")
        for use in (
            "--episodes 100",
            "--learner hedge",
            "--markets 2",
            "--observe own",
            "--rivals p.npz",
            "--steps 9",
            "--together hedge",
        )
    ),
    *(
        (use, "train", "train --rounds 9 --agents 2")
        for use in ("--discount 0.5", "--feedback all", "--memory 0")
    ),
    ("--exploration 0.1", "train --learner hedge", "train"),
    ("--exploration-decay 0.1", "train --learner hedge", "train --rounds 9 --agents 2"),
    ("--markets 5", f"equilibrium {CHAIN}", "equilibrium --agents 2"),
    ("--together hedge", "train --markets 2 --family tree --nodes 4", "train"),
    ("--verbose", "prove --json", "prove"),
    ("--undirected", "topology two-way.txt", "topology plain.csv"),
]


@pytest.fixture
def notes(cli, monkeypatch):
    """Returns what a command says before its work starts. Each flag that it names must exist."""

    def stop(*_, **__):
        raise typer.Exit

    monkeypatch.setattr("layerbid.experiments.experiment.Experiment.run_in_folder", stop)
    monkeypatch.setattr("layerbid.experiments.one_market.search_market", stop)
    Path("plain.csv").write_text("from,to,capacity\ns,a,3\na,b,2\n")
    Path("gaps.csv").write_text("from,to,capacity\ns,a,3\na,b,\n")
    Path("euro.csv").write_bytes("from;to;capacity\ns;Łeba;3,5\nŁeba;b;2\n".encode("cp1250"))
    save_policy(make_learner("hedge", AuctionEnv("pay-as-bid")), "p.npz")
    Path("two-way.txt").write_text("p edge 2 1\ne 1 2\n")

    def run(line, code=0):
        ran = cli(line)
        assert ran.code == code, ran.err
        own = {x for flag in COMMANDS[line.split()[0]].params for x in flag.opts}
        own |= {x.replace("--", "--no-") for x in own}
        advice = re.sub("`layerbid .*?`", "", ran.err)
        assert set(re.findall(r"--[a-z][\w-]+", advice)) <= own, ran.err
        return ran.err

    return run


def test_every_flag_says_whether_it_can_be_idle():
    can_be_idle = {flag for command, flag in FLAGS if cases_of(flag.name, command)}
    assert {flag.name for flag in can_be_idle} == set(CASES)
    tested = {use.split()[0] for use, _, _ in IDLE}
    assert {flag.opts[0] for flag in can_be_idle} == tested
    assert {flag.opts[0] for _, flag in FLAGS} - tested == set(ALWAYS.split()) - tested


def test_every_flag_of_an_experiment_reaches_a_setting(cli, monkeypatch):
    reached = {}

    def record(model, command, study, flags):
        reached[command] = {*flags, "study", "out", "workers", "address", "as_json", "verbose"}
        raise typer.Exit

    monkeypatch.setattr("layerbid.experiments.study.load_settings", record)
    for name in {name for name, flag in FLAGS if flag.name == "study"}:
        cli(name)
        assert {flag.name for flag in COMMANDS[name].params} - reached[name] <= {
            "fail_on_violation"
        }
    assert "audit" in reached


@pytest.mark.parametrize(("use", "idle", "active"), IDLE, ids=lambda text: text.split()[0])
def test_a_flag_is_noted_when_it_is_idle_and_only_then(notes, use, idle, active):
    noted = f"note: {use.split()[0]} has no effect"
    assert notes(f"{idle} {use}").count(noted) == 1
    assert "has no effect" not in notes(f"{active} {use}") + notes(idle)


def test_every_flag_given_twice_is_noted_and_the_last_wins(recwarn):
    warnings.simplefilter("always")
    for name, flag in FLAGS:
        option = flag.opts[0]
        twice = [option, option] if flag.is_flag else [option, "1", f"{option}=2"]
        arguments = ["x" for each in COMMANDS[name].params if each.required]
        given = COMMANDS[name].make_context(name, [*arguments, *twice]).params[flag.name]
        said = [str(warning.message) for warning in recwarn]
        recwarn.clear()
        if flag.multiple:
            assert (said, len(given)) == ([], 2)
        else:
            assert re.fullmatch(f"{option}.* is given 2 times, and only the last .*", *said)
            assert str(given) in ("True", "2", "2.0")


def test_a_study_s_settings_count_as_flags_but_its_defaults_do_not(notes):
    Path("s.toml").write_text('distribution = "zipf"\nseed = 0\nmarket = "example:chain"')
    assert re.findall(r"(\S+) has no effect", notes("prove --study s.toml")) == ["--distribution"]


@pytest.mark.parametrize("command", ["equilibrium", "train"])
def test_values_that_are_not_used_come_with_the_flags_that_use_them(notes, command):
    said = notes(line := f"{command} {CHAIN} {BUILT_IN}")
    advice = said.partition("To use theirs, give ")[2].strip()
    assert advice == "--distribution a=2 --distribution b=1"
    assert notes(f"{line} {advice}") == ""
    assert notes(f"{line} --distribution a=2").endswith("give --distribution b=1\n")


@pytest.mark.parametrize("command", ["run", "search"])
def test_a_topology_is_taken_as_advised(notes, command):
    assert "give it as --topology" in notes(f"{command} plain.csv", code=2)
    assert "the source is s" in notes(f"{command} --topology plain.csv --source s --agents 2")
    assert "--source needs --topology" in notes(f"{command} example:chain --source s", code=2)
    assert "either a market file" in notes(command, code=2)


@pytest.mark.parametrize(
    "line", ["replay odd", "reproduce --study odd", "topology odd", "run odd", "audit --market odd"]
)
def test_hints_name_only_flags_that_the_command_has(notes, line):
    market = b'{"format": 1, "layers": [1], "agents": []}'
    for content in ("[北京".encode("gbk"), b"[\xe9", b"PK\x03\x04xl/workbook.xml", market):
        Path("odd").write_bytes(content)
        assert "error: odd" in notes(line, code=2)
