"""An equilibrium from Python."""

from dataclasses import dataclass

from layerbid.api.arguments import MarketLike, prepare
from layerbid.envs.strategies import Strategies
from layerbid.errors import InputError
from layerbid.experiments.equilibrium.results import Solution
from layerbid.experiments.equilibrium.run import Equilibrating
from layerbid.experiments.equilibrium.settings import EquilibriumSettings
from layerbid.experiments.statistics import Estimate
from layerbid.markets.distributions import DistributionLike
from layerbid.mechanisms.registry import MechanismLike


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Strategies):
    """The strategies that the search reached from truthful play, and what was verified about them.

    It can be seated as an environment's `rivals`, and saved by `agents.save_policy`.

    Attributes:
        strategies: The chance of each bid, as [agent, value, bid]. Values and bids count in steps
            of `grid`.
        listed: None, unless the search ended on an uneven grid. Then it has the `strategies` as
            they were found and verified, with the amounts of their `values` and `bids`.
        converged: Whether `relative_loss` is within the target and, if the grid lacks some ticks,
            the strategies also passed the test off it, which `details.off_grid` holds.
        remaining_gain: For each agent's name, what a best response would add to its utility. It is
            exact if every profile of bids could be tried, and else measured on fresh draws.
        relative_loss: The largest of those gains, as a share of the best response's utility.
        revenue: The mean revenue of one auction.
        welfare: The mean welfare of one auction.
        details: As in `equilibrium.json`: the intervals, truthful play and the other starts.
    """

    relative_loss: float
    converged: bool
    revenue: float
    welfare: float
    remaining_gain: dict[str, Estimate]
    details: Solution

    def __repr__(self) -> str:
        revenue, welfare = map(self.details.money, (self.revenue, self.welfare))
        amounts = f"Revenue is {revenue} and welfare {welfare}."
        return f"{self.details.verdict()} {amounts}"


def solve_equilibrium(
    mechanism: MechanismLike,
    market: MarketLike,
    max_value: float | None = None,
    max_bid: float | None = None,
    *,
    grid: float | None = None,
    distribution: DistributionLike | None = None,
    target: float | None = None,
    iterations: int | None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Equilibrium:
    """Search for a Bayes-Nash equilibrium: ways of bidding from which no agent gains by departing.

    Args:
        mechanism: A name, "file.py:function", a function or a class.
        market: A Market, a file or "example:NAME".
        max_value: Values are uniform from 1 to this; by default 20, or the market's largest.
        max_bid: The largest bid; by default twice the largest value.
        grid: The step between bids; by default the tick or, if there would be too many, a grid that
            follows the values and is refined as needed.
        distribution: What values are drawn from instead, such as "normal:1..50", a list or a file
            of observed values, or {name: distribution}.
        target: The `relative_loss` that counts as converged; by default 1e-5 if it is worked out
            exactly, and else 0.01.
        iterations: The most steps to take from each start.
        starts: From how many starts to search, from 1 to 4. The first is truthful play.
        seed: The seed of every random draw.

    Returns:
        An `Equilibrium`. Check `found.converged` before you use it. `print(found)` says whether
        the starts reached different revenues.

    Raises:
        InputError: The mechanism, the market or a setting cannot be used.
        MechanismError: Your mechanism raised an error, returned something that is no outcome,
            or keeps state between auctions.
    """
    if market is None:
        raise InputError("an equilibrium needs a market; give a Market, a file or example:NAME")
    settings = {
        "max_value": max_value,
        "max_bid": max_bid,
        "grid": grid,
        "distribution": distribution,
        "target": target,
        "iterations": iterations,
        "starts": starts,
        "seed": seed,
    }
    experiment = prepare(Equilibrating, EquilibriumSettings, [mechanism], market, settings)
    solved = experiment.solve_alone()
    found, names = solved.solution.found, solved.solution.agents
    played = experiment.strategies(solved, 0)
    equilibrium = Equilibrium(
        strategies=played.strategies,
        agents=played.agents,
        reach=played.reach,
        grid=played.grid,
        relative_loss=found.relative_loss.mean,
        converged=found.converged,
        revenue=found.revenue.mean,
        welfare=found.welfare.mean,
        remaining_gain=dict(zip(names, found.remaining_gain, strict=True)),
        details=solved.solution,
    )
    vars(equilibrium)["listed"] = played.listed
    return equilibrium
