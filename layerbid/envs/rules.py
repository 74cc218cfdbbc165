"""The options that all kinds of environment share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypedDict, TypeVar, get_args, get_origin

from numpy.typing import ArrayLike

from layerbid import limits
from layerbid.arrays import Floats
from layerbid.envs.interface import Actions, Observations
from layerbid.envs.strategies import Strategies
from layerbid.errors import InputError, suggest
from layerbid.files.money import check_amount, in_money, in_ticks, money, show_money
from layerbid.files.numbers import Number
from layerbid.files.text import located
from layerbid.markets.distributions import DistributionLike, Priors, priors_of
from layerbid.markets.generators import MAX_VALUE
from layerbid.markets.market import Market, value_ticks

# A policy takes a batch of observations, one row for each episode, and returns a bid for each.
Policy = Callable[[Observations], ArrayLike]
Rival = Policy | Strategies | Floats
Seat = int | str
Observe = Literal["own", "rivals", "market"]

Builder = TypeVar("Builder", bound=Callable[..., Any])


# The docstring of everything that takes these options includes this text, under `Args:`.
RULES_HELP = """\
    actions: "discrete" takes the bid itself, counted in ticks. "box" takes a number from -1, which
        bids 0, to 1, which makes the largest bid. In a typed market, `action_for` gives the action
        of either kind that makes a report.
    rounds: The auctions in an episode. Values stay the same for all of them, and coins do not.
    observe: "own" shows the bidder its value and its reach, which is the most layers that it could
        get. "rivals" adds the others' bids, and "market" adds who can receive which layers.
    values: "drawn" draws them for each episode, and "market" takes those that the market lists.
    max_value: The largest value that is drawn. By default it is the top of `distribution`. If that
        gives none, it is the market's largest value but at least 20 ticks, or 20 if the market
        lists no values, and never above `max_bid`.
    max_bid: The largest bid. By default it is twice `max_value`.
    family: The family from which each episode's market is drawn, if no market is given.
    rivals: A policy or an equilibrium for all the other agents, or {agent: policy}. By default
        they bid their values. The parallel environments take none.
    distribution: What values are drawn from: "uniform:5..30", "normal", "exponential", "zipf", a
        list or a file of observed values, or {name: distribution}. By default it is uniform from
        one tick up.
    memory: 1 adds the others' bids of the last round to what a bidder sees. It needs `rounds`
        above 1."""


class UnknownOptionError(InputError, TypeError):
    """An environment was given a keyword that it does not take.

    It is a `TypeError` too, because TorchRL tries keywords such as `frameskip` and drops those that
    raise one.
    """


class Options(TypedDict, total=False):
    """The fields of `Rules` as keywords, for editors and type checkers."""

    actions: Actions
    rounds: int
    observe: Observe
    values: Literal["drawn", "market"]
    max_value: Number | float | None
    max_bid: Number | float | None
    family: str
    rivals: Rival | Mapping[Seat, Rival] | None
    distribution: DistributionLike | Priors | None
    memory: Literal[0, 1]


@dataclass(frozen=True)
class Rules:
    """The options of an environment, which `RULES_HELP` describes."""

    actions: Actions = "discrete"
    rounds: int = 1
    observe: Observe = "own"
    values: Literal["drawn", "market"] = "drawn"
    max_value: Number | float | None = None
    max_bid: Number | float | None = None
    family: str = "waxman"
    rivals: Rival | Mapping[Seat, Rival] | None = None
    distribution: DistributionLike | Priors | None = None
    memory: Literal[0, 1] = 0

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Rules":
        """Check a user's keywords, and make the rules from them."""
        kinds = {option.name: option.type for option in fields(cls)}
        for name, value in options.items():
            if name not in kinds:
                raise UnknownOptionError(
                    f"unexpected keyword argument {name!r} (a mechanism's own options follow its "
                    f"name, as in mechanism='vcg-approx:one_round=true'); "
                    f"{suggest(name, list(kinds))}"
                )
            if get_origin(kinds[name]) is Literal and value not in get_args(kinds[name]):
                choices = " or ".join(map(repr, get_args(kinds[name])))
                raise InputError(f"{name} must be {choices}, not {value!r}")
        for name, least in (("rounds", 1), ("max_value", 0), ("max_bid", 0)):
            if isinstance(options.get(name), str) and name != "rounds":
                with located(name):
                    options = {**options, name: money(options[name])}
            number = options.get(name)
            if number is not None and not least <= number <= limits.SEARCHED_BID:
                raise InputError(f"{name} must be from {least} to 10^15, not {number}")
        if options.get("memory") and options.get("rounds", 1) == 1:
            raise InputError("memory=1 shows the last round's bids, so it needs rounds above 1")
        if options.get("distribution") is None:
            return cls(**options)
        if options.get("values") == "market":
            raise InputError("give values='market' or a distribution, not both")
        return replace(cls(**options), distribution=priors_of(options["distribution"]))

    @classmethod
    def of_ticks(cls, market: Market, max_bid: int, max_value: int | None = None) -> "Rules":
        """Make rules from ranges that are counted in the market's ticks."""
        top = None if max_value is None else in_money(max_value, market.tick)
        return cls(max_value=top, max_bid=in_money(max_bid, market.tick))

    def priors(self, market: Market) -> Priors:
        """Return the distributions of values, in ticks. An open range ends at `max_value`.

        `RULES_HELP` says what that is by default.
        """
        listed = [value for value in value_ticks(market) if value is not None]
        usual = max(MAX_VALUE, *listed or [MAX_VALUE // market.tick])
        if (max_value := self.ticks("max_value", market)) is not None:
            usual = max_value
        elif (max_bid := self.ticks("max_bid", market)) is not None:
            usual = min(usual, max_bid)
        return priors_of(self.distribution).fitted(market, usual)

    def ranges(self, market: Market) -> tuple[int, int]:
        """Return the largest value that is drawn and the largest bid, both in ticks."""
        top = self.priors(market).largest
        max_value = self.ticks("max_value", market)
        if max_value is None:
            max_value = top
        elif top > max_value:
            reached, allowed = (show_money(x, market.tick, grouped=True) for x in (top, max_value))
            raise InputError(f"distribution: it reaches {reached}, but max_value is {allowed}")
        max_bid = self.ticks("max_bid", market)
        max_bid = 2 * max_value if max_bid is None else max_bid
        given = [*priors_of(self.distribution).amounts(), *(x.value for x in market.agents)]
        check_amount(max_bid, limits.SEARCHED_BID, "as the largest bid", market.tick, given)
        return max_value, max_bid

    def ticks(self, name: str, market: Market) -> int | None:
        """Return `max_value` or `max_bid` in ticks, if it was given."""
        amount = getattr(self, name)
        if amount is None or (type(amount) is int and market.tick == 1):
            return amount
        with located(name):
            return in_ticks(amount, market.tick)


def takes_rules(builder: Builder) -> Builder:
    """Show the options behind `**rules` to `help()` and `inspect`, for a function or a class.

    They are added to its signature, and take the place of the line `{rules}` in its docstring.
    """
    function = vars(builder)["__init__"] if isinstance(builder, type) else builder
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shared = [x.replace(kind=x.KEYWORD_ONLY) for x in inspect.signature(Rules).parameters.values()]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *shared])
    builder.__doc__ = (inspect.getdoc(builder) or "").format(rules=RULES_HELP.lstrip())
    return builder


def seat_of(market: Market, agent: Seat) -> int:
    """Find an agent's index, given its name or its index."""
    names = [each.name for each in market.agents]
    if isinstance(agent, str):
        if agent not in names:
            raise InputError(f"unknown agent {agent!r}; {suggest(agent, names)}")
        return names.index(agent)
    if not 0 <= agent < len(names):
        raise InputError(f"agent must be from 0 to {len(names) - 1}, not {agent}")
    return int(agent)


def listed_values(market: Market) -> Sequence[int]:
    """Return the agents' values in ticks, and refuse a market that lacks one."""
    for agent in market.agents:
        if agent.value is None:
            raise InputError(f"agent {agent.name!r} has no value in the market")
    return [value or 0 for value in value_ticks(market)]
