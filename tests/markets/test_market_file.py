import json
import pickle
from fractions import Fraction

import pytest
from hypothesis import given

import layerbid
from layerbid import Agent, InputError, Link, Market
from layerbid.markets.market_file import EXAMPLES, market_from_data, market_to_data
from tests.support import DATA, example, markets

CHAIN = (EXAMPLES / "chain.json").read_text()


@given(markets())
def test_data_round_trip(market):
    assert market_from_data(market_to_data(market)) == market


def test_saved_numbers_and_names_stay_exact(tmp_path):
    links = (Link("s", "é", Fraction("0.0047610949570278775")), Link("s", "t", 10**10))
    market = Market("s", (Fraction(1, 3),), links, (Agent("東京", "x"),), nodes=("x",))
    layerbid.save_market(market, tmp_path / "m.json")
    assert "0.0047610949570278775" in (tmp_path / "m.json").read_text(encoding="utf-8")
    assert layerbid.load_market(tmp_path / "m.json") == market


def test_decimals_add_up_exactly():
    links = (Link("s", "t", Fraction("0.3")),)
    assert Market("s", (Fraction("0.1"), Fraction("0.2")), links, (Agent("a", "t"),)).reach == (2,)


def test_pickling_leaves_the_plan_behind():
    market = example("chain")
    size = len(pickle.dumps(market))
    layerbid.make_mechanism("vcg-approx", market).run([1, 2])
    assert len(pickle.dumps(market)) == size


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"capacity": 1', '"capacity": -1', r"links\[1\].capacity: -1 is negative"),
        ('"capacity": 1', '"capacity": NaN', r"links\[1\].capacity: NaN is not a finite"),
        ('"capacity": 1', '"capacity": 1e999999', "past the limit of 60 digits"),
        ('"capacity": 1', '"capacity": true', "True is not a number"),
        ('"capacity": 1', '"capactiy": 1', r"links\[1\].capactiy: unknown key; did you mean 'cap"),
        (', "capacity": 1', "", r"links\[1\].capacity: is missing"),
        ('"node": "n2"', '"node": "n9"', r"agents\[1\].node: unknown node 'n9'"),
        ('"name": "b"', '"name": "a"', r"agents\[1\].name: 'a' is repeated"),
        ('"value": 1', '"value": [1, 2]', r"agents\[1\].value: an agent has one value"),
        ('"value": 1', '"value": 1, "value": 2', "'value' is repeated"),
        ('"source": "s"', '"source": "x"', "source: unknown node 'x'"),
        ('"format": 1', '"format": 2', "reads format 1, not 2"),
        ("[1, 1]", "[1, 0]", r"layers\[1\]"),
        ("[1, 1]", "[]", "layers: at least one"),
        ("[1, 1]", str([1] * 65), "65 layers is past the limit of 64"),
        ("[1, 1]", "[" * 100_000, "line 5: nesting is past the limit"),
        ("[1, 1],", "[1, 1]", "line 6, column 3: not valid JSON"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_named_with_file_and_place(tmp_path, old, new, message):
    (tmp_path / "m.json").write_text(CHAIN.replace(old, new))
    with pytest.raises(InputError, match=f"m.json: .*{message}"):
        layerbid.load_market(tmp_path / "m.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding(tmp_path, encoding):
    (tmp_path / "m.json").write_bytes(CHAIN.replace("\n", "\r\n").encode(encoding))
    assert layerbid.load_market(tmp_path / "m.json") == example("chain")


def test_oversized_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(layerbid.limits, "FILE_BYTES", 2**20)
    (tmp_path / "m.json").write_text(json.dumps(" " * 2**20))
    with pytest.raises(InputError, match="past the limit of 1 MiB"):
        layerbid.load_market(tmp_path / "m.json")


def test_a_network_file_is_sent_to_topology():
    for name in ("no-capacity.csv", "small.json", "small.gml"):
        with pytest.raises(InputError, match=f"{name}: this is a network .*--topology"):
            layerbid.load_market(DATA / "inputs" / name)
