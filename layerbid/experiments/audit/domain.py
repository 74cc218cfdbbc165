"""What a verdict covers, in figures and in words."""

from layerbid.experiments.audit.evidence import Evidence
from layerbid.experiments.audit.results import Domain
from layerbid.files.numbers import count


def domain_of(evidence: Evidence) -> Domain:
    scope, swept = evidence.scope, evidence.swept
    bids = (
        f"every bid from 0 to {scope.max_bid:,} by every agent, each also taken as its true value"
        if scope.searcher.exhaustive
        else f"{scope.searcher_name} search among the bids from 0 to {scope.max_bid:,}"
    )
    values = f"up to {scope.max_value:,}"
    if scope.priors:
        values = f"({scope.priors.describe(scope.population.first)})"
    parts = [
        scope.population.name
        if scope.population.only
        else scope.population.describe(scope.markets),
        f"{count(scope.profiles, 'profile')} of values {values} and "
        f"{scope.stress_profiles:,} up to {scope.max_bid:,}" + " in each" * (scope.markets > 1),
        bids,
    ]
    only = scope.population.only
    if only and any(agent.value is not None for agent in only.agents):
        parts[1] += ", the first being the market's own values, whatever their size"
    if scope.randomised:
        parts.append("every split" if scope.tries_all_splits else "one drawn split a profile")
    seeds = (swept.profiles + swept.stress_profiles) * scope.draws
    if scope.draws:
        parts.append(f"{count(seeds, 'seed')} for its own coins, one a profile")
    if evidence.enumerated and not evidence.enumerated.by_split.unsolved:
        parts.append(
            "and every profile of those bids"
            + " under every split" * scope.randomised
            + ", with one seed" * scope.draws
        )
    if swept.unsolved:
        parts.append(f"less {count(swept.unsolved, 'market')} in which the solver gave up")
    small = sum(tally.markets for _, tally in evidence.small)
    if small:
        most = max(each.agents for each, tally in evidence.small if tally.markets)
        parts.append(
            f"also {count(small, 'market')} cut to at most {count(most, 'agent')}"
            + ", under every split" * scope.randomised
        )
    wider = evidence.wider[0] if evidence.wider else None
    if wider:
        some = "every bid" if wider.searcher.exhaustive else "some bids"
        parts.append(
            f"and, since none of those bids mattered, {some} up to {wider.max_bid:,} in "
            f"{count(wider.markets, 'market')}"
        )
    return Domain(
        seeds=seeds,
        small_markets=small,
        wider_max_bid=wider.max_bid if wider else None,
        markets=scope.markets,
        kinds=scope.population.kinds(scope.markets),
        profiles=swept.profiles,
        stress_profiles=swept.stress_profiles,
        max_value=scope.max_value,
        max_bid=scope.max_bid,
        splits=("all" if scope.tries_all_splits else "sampled") if scope.randomised else None,
        searcher=scope.searcher_name,
        unsolved_markets=swept.unsolved,
        text="; ".join(parts),
    )
