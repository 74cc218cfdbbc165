"""The glossary of our reports, and a line that describes each built-in mechanism."""

import re
from collections.abc import Container, Mapping

from layerbid.mechanisms.names import TARGETS

# Each term with its explanation. A second explanation is for a market with no network.
TERMS: dict[str, tuple[str, ...]] = {
    "layer": ("One level of quality of the stream, which is useless without those below it.",),
    "agent": ("A bidder, which sits at one node of the network.", "A buyer or a seller."),
    "value": (
        "What one layer is truly worth to an agent.",
        "What one unit is truly worth to a buyer, or costs a seller.",
    ),
    "market": (
        "A network with its capacities, its layers and its agents.",
        "The buyers, any sellers, and the units that they can trade.",
    ),
    "profile": ("One value for each agent of a market.",),
    "utility": (
        "What an agent's layers are worth to it, minus what it pays.",
        "What a buyer's units are worth minus what it pays, or a seller's receipts minus its cost.",
    ),
    "gain": ("The utility that a lie adds to that of bidding the true value.",),
    "loss": ("A utility below zero.",),
    "manipulable": ("A lie that gains was found, and confirmed in exact arithmetic.",),
    "no-violation": ("No lie that was tried gains, which says nothing of those not tried.",),
    "undecided": ("Neither a lie nor its absence was established, for the reason given.",),
    "proved": ("Shown by logic, not by trial, to leave one agent no lie that gains.",),
    "at stake": ("Said of a market in which some positive bid changes its bidder's outcome.",),
    "witness": ("A lie that gains, saved with its market so that anyone can replay it.",),
    "shrunk": ("Cut down to fewer agents and smaller numbers, for as long as the lie gains.",),
    "allocation": ("Who gets how many layers.", "Who buys or sells how many units."),
    "monotone": (
        "Never giving fewer layers for a higher bid, as every truthful mechanism must be.",
        "Never trading less for a better offer, as every truthful mechanism must be.",
    ),
    "critical bid": (
        "The least bid that wins a layer; charging it keeps an agent from setting its own price.",
        "The least bid that wins a unit, or the highest ask that sells it: the truthful price.",
    ),
    "withhold": (
        "To keep back whatever a higher bid would not win too, which makes a rule monotone.",
    ),
    "VCG": ("The Vickrey-Clarke-Groves rule: each agent pays what it costs the others.",),
    "welfare": (
        "What all the layers that are delivered are worth to their agents.",
        "What the units traded are worth to the buyers, minus their cost to the sellers.",
    ),
    "revenue": ("What the agents pay in all, minus whatever they are paid.",),
    "weight": (
        "The number of times that an agent's value counts for one layer.",
        "The number of times that a buyer's value counts for one unit.",
    ),
    "tick": ("The smallest amount of money in a market, of which every bid is a multiple.",),
    "reach": (
        "The most layers that an agent could get if it were alone.",
        "The most units that an agent can trade.",
    ),
    "coin": ("A random choice that a mechanism makes.",),
    "split": ("The division of the agents into two sides, by one coin for each.",),
    "in expectation": ("On average over the coins, as for an agent that bids before they fall.",),
    "coalition": ("A group of agents that lie together, so that one gains and none is worse off.",),
    "side payment": ("Money passed within a coalition, so that only its total gain counts.",),
    "false name": ("A second identity under which one agent also bids, paying both bills.",),
    "waxman": ("A kind of random network, in which near nodes are more likely to be linked.",),
    "contested": ("Said of a market in which the agents cannot all get their reach at once.",),
    "ablation": ("Changing one part of a mechanism, to see whether its verdict depends on it.",),
    "path": (
        "One way through a mechanism's code, which a proof covers for all bids that take it.",
    ),
    "seed": ("The number that fixes a run's random draws, so that it can be repeated.",),
    "learner": ("A program that learns how to bid from what its bids earn.",),
    "policy": ("What a learner has learned: a bid for each thing that it may see.",),
    "episode": ("One auction, with values drawn afresh.",),
    "best response": ("The bids that earn an agent the most, given how the others bid.",),
    "remaining gain": ("The utility that an agent could still add by a best response.",),
    "equilibrium": ("A way of bidding for each agent, such that none has any remaining gain.",),
    "gap": ("The largest remaining gain of any agent, as a share of its best response's utility.",),
    "converged": ("The gap is within its target, so the bids are close to an equilibrium.",),
}

# The opening of a report, by whether its market has a network. It explains the terms in IN_SETTING.
SETTINGS = {
    True: "A source streams layers, each a further level of quality, to agents across a network. "
    "Each agent has a value, which is what one layer is worth to it, and makes a bid. A mechanism "
    "turns the bids into layers and payments.",
    False: "Each agent is a buyer or a seller. It has a value, which is what one unit is worth to "
    "it or costs it, and makes a bid. A mechanism turns the bids into trades and payments.",
}
IN_SETTING = ("layer", "agent", "value")

TYPED_SETTING = (
    "Each agent has a type, which is what only it knows, and reports one. A mechanism turns the "
    "reports into an outcome for each agent, and perhaps a payment."
)
# In a typed market these senses hold, and a term with none is not explained.
TYPED_TERMS = {
    "market": "The agents, the types that they may have, and what outcomes are worth to them.",
    "profile": "One type for each agent of a market.",
    "utility": "What an outcome and its payment are worth to an agent, as the market defines it.",
    "gain": "The utility that a lie adds to that of reporting the true type.",
    "at stake": "Said of a market in which some report changes its own agent's outcome.",
    "proved": "Shown for every type and report, by logic or by running them all.",
    "shrunk": "Given simpler types and a smaller lie, for as long as the lie gains.",
    "allocation": "Who gets what, apart from payments.",
    "tick": "The smallest amount in a market, of which every amount in a type is a multiple.",
    "learner": "A program that learns what to report from what its reports earn.",
    "episode": "One auction, with types drawn afresh.",
    "best response": "The reports that earn an agent the most, given what the others report.",
    "policy": "What a learner has learned: a report for each type that it may have.",
    **dict.fromkeys(("reach", "weight", "monotone", "withhold", "welfare", "VCG"), ""),
}

MECHANISMS = {
    "alg2-printed": "Algorithm 2, the paper's auction for welfare",
    "alg2-repaired": "Algorithm 2, repaired to charge critical bids",
    "alg6-printed": "Algorithm 6, the paper's auction for revenue",
    "alg6-critical": "Algorithm 6, repaired to charge critical bids",
    "alg6-repaired": "Algorithm 6 with one price for each side of a split",
    "vcg-approx": "VCG on the paper's approximate allocation",
    "vcg-exact": "VCG on the best allocation",
    "pay-as-bid": "The paper's allocation, and each agent pays its bid",
    "menu-vcg": "VCG on the best of a fixed menu of allocations",
    "sampled-prices": "Each side of a split sets the other side's prices",
    "flat-price": "One fixed price for every layer",
}


def describe(mechanism: str, stored: Mapping[str, str]) -> str:
    """Return the line that describes a mechanism, or "" if there is none.

    `stored` holds the lines of users' own mechanisms, as the run recorded them.
    """
    ours = MECHANISMS | {TARGETS[name]: line for name, line in MECHANISMS.items()}
    lines = (line for name, line in ours.items() if f"{mechanism}:".startswith(f"{name}:"))
    repaired = "The same allocation, with withholding and critical bids"
    fallback = repaired if mechanism.startswith("repair(") else ""
    return stored.get(mechanism, next(lines, "")) or fallback


def use_of(term: str) -> re.Pattern[str]:
    """Return a pattern that finds a term in a text, in the plural or with -ing too."""
    return re.compile(rf"(?<!\w){term}(s|(?<=s)es|ing)?(?![\w-])", re.IGNORECASE)


def terms_in(
    text: str, known: Container[str], *, has_network: bool, typed: bool = False
) -> dict[str, str]:
    """Return the explanation of each term that the text uses and that is not yet `known`.

    Terms that those explanations use are explained too.
    """
    senses = {term: own[0 if has_network else -1] for term, own in TERMS.items()}
    found = {
        term: sense
        for term, sense in (senses | TYPED_TERMS if typed else senses).items()
        if sense and term not in known and use_of(term).search(text)
    }
    more = " ".join(sense for sense in found.values() if sense not in text)
    return (
        terms_in(f"{text} {more}", known, has_network=has_network, typed=typed) if more else found
    )
