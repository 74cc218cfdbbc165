import shutil
from pathlib import Path

import pytest

from layerbid.agents import load_policy
from tests.support import DATA

LINE = "equilibrium --workers 1 --market example:not-monotone --mechanism pay-as-bid --max-bid 6"


def test_the_command_compares_mechanisms_and_saves_strategies(cli):
    results = cli(f"{LINE} --mechanism alg2-repaired --starts 1 --out run --json").json
    lying, truthful = results["mechanisms"].values()
    assert lying["revenue"]["mean"] < lying["truthful_revenue"] / 2
    assert truthful["revenue"]["mean"] == truthful["truthful_revenue"]
    assert load_policy(Path("run", lying["markets"][0]["strategies"])).strategies.shape == (3, 7, 7)
    figures = {file.stem for file in Path("run/figures").iterdir()}
    assert {"equilibrium-bids-pay-as-bid-0", "equilibrium-loss-pay-as-bid-0"} < figures


def test_a_failure_is_said_and_a_moved_run_keeps_its_values(cli):
    Path("seen.csv").write_text("value,count\n2,1\n5,3\n")
    first = cli(f"{LINE} --iterations 2 --starts 1 --distribution b=seen.csv --out run")
    assert "pay-as-bid: Did not converge" in first.out
    assert "Did not converge" in Path("run/report.html").read_text(encoding="utf-8")
    Path("seen.csv").unlink()
    again = cli("equilibrium --workers 1 --study run/study.toml --out again")
    assert again.out.replace("again/", "run/") == first.out


def test_a_format_1_run_opens(cli):
    shutil.copytree(DATA / "equilibrium1", "run")
    assert cli("report run --json").json["mechanisms"]["pay-as-bid"]["converged"] == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--max-value 5000 --grid 1", "past the limit"),
        ("--starts 9", "starts"),
        ("--max-value 5 --distribution 1..9", "reaches 9, but max_value is 5"),
    ],
)
def test_bad_settings_are_refused_before_a_folder_exists(cli, flags, message):
    cli(f"{LINE} {flags} --out run").refused(message)
    assert not Path("run").exists()
