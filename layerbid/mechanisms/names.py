"""The names under which mechanisms are known. Importing this loads none of them."""

from importlib.metadata import entry_points

BUILT_IN = {
    "alg2-printed": "welfare_auctions:Alg2Printed",
    "alg2-repaired": "welfare_auctions:Alg2Repaired",
    "alg6-printed": "revenue_auctions:Alg6Printed",
    "alg6-repaired": "revenue_auctions:Alg6Repaired",
    "vcg-approx": "welfare_auctions:VcgApprox",
    "vcg-exact": "clarke_auctions:VcgExact",
    "pay-as-bid": "welfare_auctions:PayAsBid",
    "menu-vcg": "clarke_auctions:MenuVcg",
    "sampled-prices": "revenue_auctions:SampledPrices",
}
ENTRY_POINT_GROUP = "layerbid.mechanisms"


def known_mechanisms() -> dict[str, str]:
    """Each built-in or installed mechanism's `module:attribute`."""
    known = {name: f"layerbid.mechanisms.{target}" for name, target in BUILT_IN.items()}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        known.setdefault(entry.name, f"{entry.module}:{entry.attr}")
    return known
