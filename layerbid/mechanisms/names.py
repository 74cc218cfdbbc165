"""The names under which mechanisms are known. Importing this loads none of them."""

import sys
from functools import lru_cache
from importlib.metadata import entry_points

BUILT_IN = {
    "alg2-printed": "welfare_auctions:Alg2Printed",
    "alg2-repaired": "welfare_auctions:Alg2Repaired",
    "alg6-printed": "revenue_auctions:Alg6Printed",
    "alg6-critical": "revenue_auctions:Alg6Critical",
    "alg6-repaired": "revenue_auctions:Alg6Repaired",
    "vcg-approx": "welfare_auctions:VcgApprox",
    "vcg-exact": "clarke_auctions:VcgExact",
    "pay-as-bid": "welfare_auctions:PayAsBid",
    "menu-vcg": "clarke_auctions:MenuVcg",
    "sampled-prices": "revenue_auctions:SampledPrices",
    "flat-price": "flat_price:FlatPrice",
}
TARGETS = {name: f"layerbid.mechanisms.{target}" for name, target in BUILT_IN.items()}
# These built-in names were added after users could already give them to their own entry points. An
# entry point with one of these names therefore wins over ours.
YIELDING_NAMES = ("alg6-critical", "flat-price")
ENTRY_POINT_GROUP = "layerbid.mechanisms"


def known_mechanisms() -> dict[str, str]:
    """Return the `module:attribute` of each built-in or installed mechanism."""
    installed = _installed()
    ours = {name: x for name, x in TARGETS.items() if name not in YIELDING_NAMES}
    return TARGETS | installed | ours


def built_in_name(name: str) -> str:
    """Return the name that selects this built-in mechanism.

    That is its own name or, if an entry point has taken that, its `module:attribute`.
    """
    return TARGETS[name] if name in YIELDING_NAMES and name in _taken(*sys.path) else name


def _installed() -> dict[str, str]:
    entries = reversed(list(entry_points(group=ENTRY_POINT_GROUP)))
    return {entry.name: f"{entry.module}:{entry.attr}" for entry in entries}


@lru_cache(maxsize=1)
def _taken(*search_path: str) -> set[str]:
    """Return the names that users' entry points have taken.

    Reading the entry points takes longer than an auction, so it is cached for each `sys.path`.
    """
    return {name for name, target in _installed().items() if target != TARGETS.get(name)}
