"""One reader of money serves tables, documents, flags and Python."""

import json
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import layerbid
from layerbid.errors import AssumptionWarning, InputError
from layerbid.files.price_lists import split_amounts
from layerbid.files.prices import read_amounts
from layerbid.markets.agents_file import read_agents
from layerbid.markets.distributions import priors_of
from layerbid.markets.observed_values import read_observed_values

FIRST_PRICE = "example:first_price.py:auction"
pytestmark = pytest.mark.filterwarnings("error::layerbid.errors.AssumptionWarning")


def values(market):
    return [agent.value for agent in market.agents]


def in_table(texts, folder, delimiter=",", decimal=None):
    rows = [f'n{at}{delimiter}"{text}"' for at, text in enumerate(texts)]
    file = folder / "agents.csv"
    file.write_text("\n".join([f"node{delimiter}value", *rows]), encoding="utf-8")
    return [agent.value for agent in read_agents(file, str, decimal=decimal)]


def in_workbook(cells, folder, formats=()):
    book = openpyxl.Workbook()
    for row in [("node", "value"), *((f"n{at}", cell) for at, cell in enumerate(cells))]:
        book.active.append(row)
    for row, number_format in enumerate(formats, 2):
        book.active.cell(row, 2).number_format = number_format
    book.save(folder / "agents.xlsx")
    return [agent.value for agent in read_agents(folder / "agents.xlsx", str)]


def in_json(texts, folder):
    buyers = [{"name": f"n{at}", "value": text} for at, text in enumerate(texts)]
    (folder / "m.json").write_text(json.dumps({"format": 1, "buyers": buyers}))
    return values(layerbid.load_market(folder / "m.json"))


def in_agents(texts, _):
    agents = [layerbid.Agent(f"n{at}", "n", text) for at, text in enumerate(texts)]
    return values(layerbid.Market("s", (1,), (layerbid.Link("s", "n", 1),), agents))


def in_bids(texts, _):
    market = layerbid.plain_market(len(texts), tick="0.001")
    auction = layerbid.make_mechanism(lambda market, bids: ([1] * len(bids), bids), market)
    return list(auction.run(texts).payments)


WAYS = {
    "table": in_table,
    "workbook": in_workbook,
    "json": in_json,
    "agents": in_agents,
    "bids": in_bids,
    "plain market": lambda texts, _: values(layerbid.plain_market(texts[:1], texts[1:])),
    "flag": lambda texts, _: read_amounts(split_amounts("; ".join(texts))),
}


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        *[(x, "12") for x in ("12,- €", "€ 12,\u2013", "Fr. 12.--", "12:-", "12 kr.", "12 usd")],
        *[(x, "100000") for x in ("₹1,00,000", "Rs. 1,00,000/-", "100 000 Kč", "CHF 100'000")],
        *[(x, "0") for x in ("$ -", " -   € ", "$0.00")],
        *[(x, "1200") for x in ("1,200円", "\uffe5\uff11,\uff1200", "$1,200", "1.200,- €")],
        *[(x, "1234.5") for x in ("1\u202f234,50\xa0€", "R$ 1.234,50", "US$1,234.50 USD")],
        *[
            (x, "0.5")
            for x in ("$.50", "0,5", "0€50", "1/2", "5e-1", "0.500 €", "\u0660\u066b\u0665")
        ],
        *[(x, "50") for x in ("Rs.50", "50¢", "50p", "XOF 50", "+50", "RUB50", "R 50", "50 руб.")],  # noqa: RUF001
        ("B$50", "50"),
        ("1.125", "1.125"),
        ("1.234.567", "1234567"),
    ],
)
def test_amounts_as_people_write_them(text, meant):
    assert read_amounts([text]) == [Fraction(meant)]


@pytest.mark.parametrize("way", WAYS)
def test_every_way_in_reads_and_refuses_alike(way, tmp_path):
    read = WAYS[way]
    assert read(["1.200 €", "12,- €", "EUR 9,50"], tmp_path) == [1200, 12, Fraction(19, 2)]
    assert read(["₹1,00,000", "Rs. 2,500", "7"], tmp_path) == [100_000, 2500, 7]
    for texts, message in [
        (["99¢", "$2"], r"is in \$ .* but '99¢' is in ¢"),
        (["$4.99", "CAD 1", "USD 1"], "is in USD .* is in CAD"),
        (["1.200 €", "950 €"], "'1.200 €' may have a decimal or a thousands mark"),
        (["1.459 €", "950 €"], "'1.459 €' may have a decimal or a thousands mark"),
        (["1.200 €", "9.5"], "'1.200 €' may have a decimal or a thousands mark"),
        (["1,200", "3"], "may have a decimal or a thousands mark"),
        (["4.99", "4,99"], "does not fit"),
        (["5 K€", "3"], "is abbreviated"),
        (["₹5 Cr", "3"], "is abbreviated"),
        (["5 MIO", "3"], "is abbreviated"),
        (["($5.00)", "3"], "-5 is negative"),
        (["5 apples", "3"], "is not a number"),
    ]:
        with pytest.raises(InputError, match=message):
            read(texts, tmp_path)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 3000) | st.integers(0, 10**7), min_size=1, max_size=3),
    st.sampled_from(["${}", "{} €", "€{}", "{} Kč", "£{}", "R$ {}", "{} XOF"]),
    st.sampled_from(",. '"),
    st.sampled_from([",", ", ", "; "]),
)
def test_grouped_prices_are_never_misread_in_silence(meant, style, mark, between):
    text = between.join(style.format(f"{x:,}".replace(",", mark)) for x in meant)
    try:
        assert read_amounts(split_amounts(text)) == meant
    except (InputError, AssumptionWarning):
        assert max(meant) >= 1000


def test_a_table_says_where_it_is_in_doubt_and_takes_the_answer(tmp_path):
    with pytest.raises(InputError, match=r"agents.csv: line 3: the value '\$1,200' .* --decimal"):
        in_table(["$9", "$1,200"], tmp_path, ";")
    with pytest.raises(InputError, match="may have a decimal or a thousands mark"):
        in_table(["$1,459"], tmp_path, ";")
    assert in_table(["$9", "$1,200"], tmp_path, ";", "point") == [9, 1200]
    assert in_table(["1.200 €", "950 €"], tmp_path, ",", "comma") == [1200, 950]
    assert in_table(["1.200 €", "950 €"], tmp_path, ";") == [1200, 950]
    with pytest.warns(AssumptionWarning, match="line 2: .* 1.125; if it is 1125, give --decimal"):
        assert in_table(["1,125", "3"], tmp_path, ";") == [Fraction(9, 8), 3]


@pytest.mark.parametrize(
    ("texts", "delimiter", "meant"),
    [
        (["1.459 €"], ",", ["1.459"]),
        (["1.250 €", "1.459 €", "2 €"], ",", ["1.25", "1.459", "2"]),
        (["1.459 €", "1.5"], ";", ["1.459", "1.5"]),
        (["1,459 €"], ";", ["1.459"]),
        (["1,459 $"], ";", ["1.459"]),
        (["1.200", "950"], ",", ["1.2", "950"]),
        (["$1.200", "$950"], ",", ["1.2", "950"]),
    ],
)
def test_three_decimals_are_read_with_a_note(texts, delimiter, meant, tmp_path):
    remark = f"is read as {meant[0]}; if it is 1[0-9]{{3}}, "
    with pytest.warns(AssumptionWarning, match=remark):
        assert in_table(texts, tmp_path, delimiter) == list(map(Fraction, meant))
    if delimiter == ",":
        with pytest.warns(AssumptionWarning, match=remark):
            assert in_json(texts, tmp_path) == list(map(Fraction, meant))


def test_a_workbook_has_certain_numbers_and_currencies_in_its_formats(tmp_path):
    euros, dollars = "#,##0.00 [$€-407]", '"$"#,##0.00'
    assert in_workbook([1.125, 950], tmp_path, [euros, euros]) == [Fraction(9, 8), 950]
    with pytest.raises(InputError, match=r"line 3: the value is in \$"):
        in_workbook([4, 5], tmp_path, [euros, dollars])


@pytest.mark.filterwarnings("ignore:.*'currency' is not used")
def test_a_currency_may_stand_in_the_title_or_in_a_column_of_its_own(tmp_path):
    file = tmp_path / "seen.csv"
    file.write_text("value (USD),currency\n$5,usd\n6,\n7,USD\n", encoding="utf-8")
    assert list(read_observed_values(file)[""]) == [5, 6, 7]
    for text in ("value,currency\n5,USD\n6,EUR\n", "value ($)\n5\n6 €\n"):
        file.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=r"line 3: the value is in (EUR|€)"):
            read_observed_values(file)


def test_a_comma_at_the_end_of_a_line_is_no_decimal_mark(tmp_path):
    file = tmp_path / "seen.csv"
    file.write_text("value,\n1.459,\n1.619,\n")
    with pytest.warns(AssumptionWarning, match="line 2"):
        assert list(read_observed_values(file)[""]) == [Fraction("1.459"), Fraction("1.619")]
    with pytest.raises(InputError, match=r"'1\.459,'"):
        read_amounts(["1.459,"])


def test_a_price_that_its_delimiter_cuts(tmp_path):
    file = tmp_path / "seen.csv"
    file.write_text("4,99 €\n12,- €\n", encoding="utf-8")
    assert list(read_observed_values(file)[""]) == [Fraction("4.99"), 12]
    for text in ("$5,100\n", "value,count\n$1,000\n", "value,note\n$950\n$1,200\n"):
        file.write_text(text)
        with pytest.raises(InputError, match=r"one value a line|one amount or two cells"):
            read_observed_values(file)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("$1,000,$2,500", [1000, 2500]),
        ("100,200,300", [100, 200, 300]),
        ("50,100,150", [50, 100, 150]),
        ("010,020", [10, 20]),
        ("$1,2,3", [1, 2, 3]),
        ("12,- €,9,50 €", [9.5, 12]),
        ("4,5; 12,25", [4.5, 12.25]),
        ("1,200.50, 2,300.25", [1200.5, 2300.25]),
        ("100 Kč..2 500 Kč", [100, 2500]),
        ("normal:$1,000..$2,500,mean=$1,500,sd=200", [1000, 2500]),
        ("normal:sd=4,1..40,mean=-3", [1, 40]),
        (["$1,000", "$2,500"], [1000, 2500]),
        ([1, 200, 2, 500], [1, 2, 200, 500]),
        ([Fraction(1, 3), 1.125], [Fraction(1, 3), 1.125]),
    ],
)
def test_amounts_in_a_distribution(written, meant):
    assert priors_of(written).amounts() == meant


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("1,000,2,500", "one amount or several"),
        ("1,200, 2,500", "one amount or several"),
        ("100 200 300", "one amount or several"),
        ("950, 12,500", "one amount or several"),
        ("4,99, 12,50", "one amount or several"),
        ("1,000..2,500", "write the plain number 1000 or 1"),
        ("$1k..$2k", "is abbreviated"),
        ({"a": "$1..$5", "b": "€1..€5"}, "is in €"),
    ],
)
def test_doubtful_distributions_are_refused(written, message):
    with pytest.raises(InputError, match=message):
        priors_of(written)


@pytest.mark.parametrize(
    ("written", "meant", "remark"),
    [
        ("1,200,2,500", [1, 2, 200, 500], "4 values"),
        ("10,20, 30", [10, 20, 30], "2 amounts"),
        ("10,20, 30,40", [10, 20, 30, 40], "2 amounts"),
        ("50,100, 200", [50, 100, 200], "2 amounts"),
        ("$3,5", [3, 5], "2 amounts"),
        ("$10,20, 30", [10, 20, 30], "2 amounts"),
        ("$100,200,300", [100, 200, 300], "3 amounts"),
        ("$1,200", [1200], "one amount"),
        ("9,50 €", [9.5], "one amount"),
        ("1,200.50, 3", [3, 1200.5], "one amount"),
        ("1.125,2, 3", [1.125, 2, 3], "2 amounts"),
        ("100,200.5, 3", [3, 100, 200.5], "2 amounts"),
        ("10,50 €, 30 €", [10.5, 30], "one amount"),
    ],
)
def test_a_list_with_two_readings_gets_a_note(written, meant, remark):
    with pytest.warns(AssumptionWarning, match=f"is read as {remark}"):
        assert priors_of(written).amounts() == meant


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("10,20 €", [10, 20]),
        ("10,20 €", [10.2]),
        ("$5,100", [5, 100]),
        ("$5,100", [5100]),
        ("5,100, 7", [5, 100, 7]),
    ],
)
def test_the_number_of_agents_settles_a_list_with_two_readings(cli, written, meant):
    line = f"run --buyers {len(meant)} --mechanism example:first_price.py:auction --json"
    ran = cli(line, "--bids", written)
    assert ran.json["bids"] == meant
    assert "is read as" in ran.err


def test_a_command_keeps_to_one_currency(cli):
    Path("m.json").write_text('{"format": 1, "buyers": ["$2", "$3"], "supply": 1}')
    run = f"run m.json --mechanism {FIRST_PRICE}"
    assert cli(f"{run} --json --bids", "$1,000,$2,500.50").json["bids"] == [1000, 2500.5]
    cli(f"{run} --tick 1¢").refused("m.json", "'1¢' is in ¢")
    cli(f"{run} --bids 2€,3€").refused("m.json", "'2€' is in €")
    assert cli(f"{run} --bids 2,3").code == 0


def test_large_amounts_keep_their_cents_in_messages(cli):
    Path("fee.py").write_text("def f(market, bids):\n    return [0], [1234567.89]\n")
    line = "audit --buyers 1 --mechanism fee.py:f --workers 1 --tick 0.01 --max-bid 0.03 --verbose"
    ran = cli(line, "--tolerance", "$1,234,567.25")
    assert "gains up to 1234567.25 do not count" in ran.out
    assert "pays 1234567.89" in " ".join(ran.out.split())


def test_tiny_and_noisy_amounts_on_the_command_line(cli):
    Path("m.json").write_text('{"format": 1, "buyers": [0.0012, 0.0034], "supply": 1}')
    assert "0.0034" in cli(f"compare m.json --mechanism {FIRST_PRICE}").out
    for line in ("run m.json --bids", "search m.json --values"):
        assert "0.0010" in cli(f"{line} 0.001,0.0034 --mechanism {FIRST_PRICE}").out
    Path("m.json").write_text('{"format": 1, "buyers": [0.30000000000000004, 4.99], "supply": 1}')
    cli(f"search m.json --mechanism {FIRST_PRICE}").refused("0.30000000000000004 has too many")


def test_a_posted_price_is_money_too():
    chain = layerbid.load_market("example:chain")
    payments = [
        layerbid.make_mechanism(f"flat-price:price={price}", chain).run([5, 9]).payments
        for price in ("$4.50", "4.5")
    ]
    assert payments[0] == payments[1] != (0, 0)


@pytest.mark.parametrize(("tolerance", "verdict"), [("1/3", "proved"), ("0.333", "manipulable")])
def test_a_tolerance_that_no_float_holds_allows_a_gain_of_just_that(tolerance, verdict):
    def rebate(market, bids):
        return [0], [Fraction(1, 3) if bids[0] > 2 else 0]

    assert layerbid.prove(rebate, layerbid.plain_market(1), tolerance=tolerance).verdict == verdict
