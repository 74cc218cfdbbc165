from pathlib import Path

import numpy as np
import pytest

from layerbid import InputError
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.experiments.audit.scope import scope_of
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import population_of
from layerbid.mechanisms.registry import resolve
from tests.support import QUICK, star


def drawn(distribution, **options):
    rules = Rules.of({"distribution": distribution, **options})
    game = Game("pay-as-bid", star(1, 1), rules, 20_000)
    game.reset(np.random.default_rng(0))
    return game.values


@pytest.mark.parametrize(
    ("given", "low", "high", "mean"),
    [
        ("5..30", 5, 30, 17.5),
        ("normal:0..10,mean=4,sd=2", 0, 10, 4.06),
        ("exponential:1..3,scale=1", 1, 3, 1.425),
        ("zipf:1..3", 1, 3, 18 / 11),
        ("zipf", 1, 20, 5.56),
        (np.array([2, 2, 2, 10]), 2, 10, 4),
    ],
)
def test_shapes_and_lists(given, low, high, mean):
    values = drawn(given)
    assert (values.min(), values.max()) == (low, high)
    assert values.mean() == pytest.approx(mean, rel=0.02)


def test_each_agent_may_have_its_own_and_the_default_is_uniform():
    assert drawn({"b": "30..40"}).max(axis=0).tolist() == [20, 40]
    assert drawn({"a": [3], "*": "normal:7..7"}).mean(axis=0).tolist() == [3, 7]
    assert (drawn("uniform:1..20") == drawn(None)).all()


@pytest.mark.parametrize(
    ("text", "means"),
    [
        ("2\n2\n8\n", [4, 4]),
        ("\ufeffValue;Probability\r\n2;0,75\r\n10;0,25\r\n", [4, 4]),
        ("agent,value,count\na,2,3\na,10,1\nb,7,1\n", [4, 7]),
    ],
)
def test_tables(tmp_path, text, means):
    (tmp_path / "seen.csv").write_text(text, encoding="utf-8")
    assert drawn(tmp_path / "seen.csv").mean(axis=0) == pytest.approx(means, rel=0.02)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("nromal:mean=3", "did you mean 'normal'"),
        ("9..3", "range is empty"),
        ("normal:sd=0", "sd must be above 0"),
        ("normal:means=2", "did you mean 'mean'"),
        ({"z": "1..3"}, "unknown agent 'z'"),
        (["1..3", "1..4"], "two are given"),
        ([], "empty"),
        ("value\n3\n2.5\n", r"seen.csv.: 2.5 is not a whole number.*tick of 0.1"),
        ("value,cuont\n3,1\n", "did you mean 'count'"),
        ("value,count\n3,0\n", "every count is 0"),
    ],
)
def test_bad_distributions(tmp_path, given, message):
    if "\n" in given:
        (tmp_path / "seen.csv").write_text(given)
        given = tmp_path / "seen.csv"
    with pytest.raises(InputError, match=message):
        drawn(given)


def test_an_audit_draws_from_it_and_says_so(cli):
    settings = AuditSettings(distribution={"a1": [33], "*": "2..3"})
    population = population_of(settings)
    values = scope_of(resolve("pay-as-bid"), population, settings).values(population.first, 0, 9)
    assert (set(values[:, 0]), set(values[:, 1:].flat)) == ({33}, {2, 3})

    Path("seen.csv").write_text("value\n3\n4\n")
    line = (
        f"audit {QUICK} --no-proofs --mechanism alg2-repaired --markets 1 --distribution seen.csv"
    )
    domain = cli(f"{line} --json").json["mechanisms"]["alg2-repaired"]["domain"]
    assert (domain["max_value"], "as observed in seen.csv" in domain["text"]) == (4, True)
