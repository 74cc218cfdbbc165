"""The proof that needs no tracing, for a mechanism that is built from offers."""

from layerbid.experiments.proof.attempts import Settled
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.settings import VerdictSettings
from layerbid.markets.market import Market
from layerbid.mechanisms.offers import OfferAuction
from layerbid.mechanisms.registry import MechanismSpec


def settle_every_market(
    spec: MechanismSpec, market: Market, settings: VerdictSettings
) -> Settled | None:
    """Return a proof for every market, unless there is none or the user asked for tracing."""
    if settings.trace or not isinstance(auction := spec.build(market), OfferAuction):
        return None
    # Z3 is loaded only where it is used.
    from layerbid.agents.proof.offers import prove_for_every_market

    if (certificate := prove_for_every_market(auction)) is None:
        return None
    proof = MarketProof(
        market="every market",
        agents=len(market.agents),
        verdict="proved",
        reason="",
        at_stake=True,
        paths=0,
        every_market=True,
    )
    return Settled(proof, None, certificate.smtlib if settings.smtlib else None)
