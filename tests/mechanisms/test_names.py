import pytest

from layerbid import InputError, make_mechanism
from layerbid.errors import AssumptionWarning
from layerbid.mechanisms.names import built_in_name, known_mechanisms
from layerbid.mechanisms.registry import resolve
from tests.support import star


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "refusal.py").write_text("def nothing(market, bids): return [0], [0]")
    info = tmp_path / "refusal-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: refusal\nVersion: 1\n")
    lines = [f"{x} = refusal:nothing" for x in ("alg6-critical", "flat-price", "pay-as-bid")]
    (info / "entry_points.txt").write_text("\n".join(["[layerbid.mechanisms]", *lines]))
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("name", ["alg6-critical", "flat-price"])
def test_an_entry_point_keeps_a_name_that_we_came_to_use_later(name, installed):
    with pytest.warns(AssumptionWarning, match=f"{name} is your entry point refusal:nothing"):
        theirs = resolve(name)
    ours = resolve(f"{built_in_name(name)}:one_round=true")
    assert (theirs.built_in, ours.built_in) == (False, True)
    assert [x.build(star(2)).run([10]).layers for x in (theirs, ours)] == [(0,), (2,)]
    assert known_mechanisms()[name] == "refusal:nothing"


def test_an_entry_point_cannot_take_an_older_name(installed):
    assert make_mechanism("pay-as-bid", star(2)).run([10]).payments == (20,)


def test_a_misspelt_function_gets_a_hint(installed):
    with pytest.raises(InputError, match="did you mean 'nothing'"):
        resolve("refusal:nothng")


def test_an_option_that_is_given_twice_gets_a_note():
    with pytest.warns(AssumptionWarning, match="price is given twice"):
        assert resolve("flat-price:price=1,price=2").options == {"price": 2}
