import pytest

from layerbid import InputError
from layerbid.files.sizes import size_list
from layerbid.files.units import split_title, unit_size


@pytest.mark.parametrize(
    ("size", "units"),
    [
        (1, "bps bit/s b/s"),
        (10**6, "M Mb Mbit Mbps mbps MBPS Mb/s MBit/s Mbits/sec mb_per_s"),
        (8 * 10**6, "MB/s MBps Mbyte/s"),
        (2**20, "Mibit/s"),
        (None, "m ms km MB b GHz"),
    ],
)
def test_units(size, units):
    assert {unit_size(unit) for unit in units.split()} == {size}


def test_units_in_titles():
    assert split_title("Capacity [Mbit/s]") == ("Capacity", "Mbit/s")
    assert split_title("bw_in_kbps") == ("bw", "kbps")
    assert split_title("CapacityGbps") == ("Capacity", "Gbps")
    assert split_title("throughputbps") == ("throughput", "bps")
    for title in ("node_b", "NodeB", "Link M", "origin"):
        assert split_title(title) == (title, "")


@pytest.mark.parametrize(
    ("given", "decimal", "sizes"),
    [
        ("1,2,4", None, ["1", "2", "4"]),
        ("1,2,4", "comma", ["1", "2", "4"]),
        ("0.5, 1/3", "comma", ["0.5", "1/3"]),
        ("750, 1,200", "point", ["750", "1200"]),
        ("1,5, 2,7", "comma", ["1.5", "2.7"]),
        ("1,5;2,7", None, ["1.5", "2.7"]),
        ("2,5 Mbit/s", None, ["2500000 bit/s"]),
        ("500kbps,2,5 Mbit/s", None, ["500000 bit/s", "2500000 bit/s"]),
        (["0,5 bps"], "comma", ["1/2 bit/s"]),
    ],
)
def test_lists_of_sizes(given, decimal, sizes):
    assert size_list(given, decimal) == sizes == size_list(sizes, decimal)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("750, 1,200", "'1,200' may be one size or several"),
        ("1,000,000", "may be one size or several"),
        ("1,500 kbps", "give --decimal"),
        ("1,2,4 Mbps", "not one size"),
        ("1, 2, 4 Mbps", "every size a unit, or none"),
        ("1,0", "above 0"),
    ],
)
def test_sizes_that_could_be_read_two_ways(given, message):
    with pytest.raises(InputError, match=message):
        size_list(given, None)
