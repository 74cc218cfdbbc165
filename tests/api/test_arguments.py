"""Every Python function that runs an experiment reads its arguments in the same way."""

import warnings

import numpy as np
import pytest

import layerbid
from layerbid.errors import AssumptionWarning
from tests.support import example

CHAIN, SECOND_PRICE = example("chain"), "example:second_price.py:auction"
TWO = layerbid.plain_market(2, supply=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda n: str(layerbid.audit("pay-as-bid", CHAIN, profiles=n(2), seed=n(0), workers=n(1))),
        lambda n: layerbid.prove(SECOND_PRICE, TWO, paths=n(50), tolerance=n(0)).reason,
        lambda n: layerbid.assert_truthful(SECOND_PRICE, TWO, max_bid=n(3), seed=n(1)),
        lambda n: layerbid.solve_equilibrium("pay-as-bid", CHAIN, n(2), starts=n(1)).revenue,
        lambda n: repr(layerbid.play_repeatedly(SECOND_PRICE, TWO, n(9), n(1), n(2), memory=n(1))),
    ],
    ids=["audit", "prove", "assert_truthful", "solve_equilibrium", "play_repeatedly"],
)
def test_numpy_integers_count_as_integers(call):
    assert call(np.int32) == call(int)


def test_an_array_counts_as_a_list():
    results = layerbid.audit("pay-as-bid", CHAIN, layer_weights=np.array([3, 1]), max_bid=2)
    assert results.settings["layer_weights"] == [3, 1]


@pytest.mark.parametrize("out", [None, "first"])
def test_a_report_written_later_has_the_proofs_that_it_names(cli, tmp_path, out):
    results = layerbid.audit(SECOND_PRICE, TWO, max_bid=3, smtlib=True, out=out)
    folder = results.write_report(tmp_path / "later").parent
    [proof] = folder.glob("proofs/*.smt2")
    assert f"proofs/{proof.name}" in (folder / "audit.json").read_text(encoding="utf-8")
    assert "(check-sat)" in proof.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("budget", lambda: layerbid.audit("pay-as-bid", CHAIN, max_bid=2, budget=9)),
        ("ablation", lambda: layerbid.audit("pay-as-bid", CHAIN, max_bid=2, ablation=True)),
        ("encoding", lambda: layerbid.audit("pay-as-bid", CHAIN, max_bid=2, encoding="cp1250")),
        ("real", lambda: layerbid.audit("pay-as-bid", CHAIN, max_bid=2, proofs=False, real=True)),
        ("paths", lambda: layerbid.prove("alg2-repaired", CHAIN, paths=9)),
        ("notion", lambda: layerbid.assert_truthful("alg2-repaired", CHAIN, notion="expectation")),
    ],
)
def test_an_idle_setting_is_noted_at_the_caller_s_line(name, call):
    with pytest.warns(AssumptionWarning, match=f"`{name}` has no effect") as said:
        call()
    [note] = [x for x in said if "has no effect" in str(x.message)]
    assert note.filename == __file__
    assert "--" not in str(note.message)


def test_settings_that_have_an_effect_are_not_noted(tmp_path):
    values = tmp_path / "values.csv"
    values.write_bytes("value;shop\n2;Łeba\n3;Łeba\n".encode("cp1250"))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        layerbid.audit("pay-as-bid", CHAIN, distribution=values, encoding="cp1250", seed=0)
        layerbid.prove("alg2-repaired", CHAIN)
    assert not [x for x in said if "has no effect" in str(x.message)]


def test_a_gate_refuses_a_market_whose_name_is_empty():
    with pytest.raises(layerbid.InputError, match="name is empty"):
        layerbid.assert_truthful("alg2-repaired", "")


def test_a_gate_draws_values_from_the_distribution_that_it_is_given():
    covered = layerbid.assert_truthful(SECOND_PRICE, TWO, distribution="normal:5..9")
    assert "normal from 5 to 9" in covered
