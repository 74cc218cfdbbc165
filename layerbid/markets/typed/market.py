"""A market in which agents may lie about anything: bundles, rankings, demands or deadlines."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from layerbid import limits, spaces
from layerbid.errors import InputError
from layerbid.files.money import as_json, money, tick_of
from layerbid.files.numbers import Number
from layerbid.files.text import located
from layerbid.markets.market import BUYER, SELLER, Agent, Market
from layerbid.markets.typed.functions import UsersFunction
from layerbid.markets.typed.space import Space
from layerbid.markets.typed.types import AnyType

# The key that marks the outline of a typed market in a file.
TYPED_KEY = "typed_market"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outline(Market):
    """What a file can hold of a typed market, which is all but its code. It has no network."""

    reference: str = ""
    """Where its code is, as in "mine.py:market". One that was given from Python has none."""
    described: tuple[str, ...] = ()
    """Each agent's space, in words."""

    @property
    def types(self) -> Any:
        raise self.lacks_code()

    def lacks_code(self) -> InputError:
        """Make the error for using the outline in place of the market."""
        where = self.reference or "FILE.py:NAME"
        return InputError(f"a file holds only the outline of a typed market; give --market {where}")

    def as_data(self) -> dict[str, Any]:
        """Return the outline as a file holds it."""
        agents = zip(self.agents, self.described, strict=True)
        return {
            TYPED_KEY: self.reference,
            "tick": as_json(self.tick),
            "agents": [{"name": agent.name, "space": space} for agent, space in agents],
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outline) and self.as_data() == other.as_data()

    def __hash__(self) -> int:
        return hash(self.described)

    def __repr__(self) -> str:
        agents = zip(self.agents, self.described, strict=True)
        return f"<typed market: {'; '.join(f'{agent.name} has {x}' for agent, x in agents)}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TypedMarket(Outline):
    """A market whose agents have types of any kind. `typed_market` makes one."""

    given_spaces: tuple[Any, ...]
    utility: Callable[..., Any]
    lies: Callable[..., Any] | None = None
    where: Callable[..., Any] | None = None
    rebuild: Callable[[], "TypedMarket"] | None = None
    """Makes the market again in a process that could not import its functions."""

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["described"] = tuple(space.describe() for space in self.types.spaces)

    @property
    def types(self) -> AnyType:  # type: ignore[override]
        """What the agents know in private, and what an outcome is worth to them."""
        if "_types" not in vars(self):
            vars(self)["_types"] = self._read_types()
        found: AnyType = vars(self)["_types"]
        return found

    def _read_types(self) -> AnyType:
        utility = UsersFunction("utility", self.utility, ("true", "got", "paid"))
        lies = None if self.lies is None else UsersFunction("lies", self.lies, ("true", "report"))
        where = None if self.where is None else UsersFunction("where", self.where, ("type",))
        names, read = tuple(agent.name for agent in self.agents), list[Space]()
        for agent, (name, given) in enumerate(zip(names, self.given_spaces, strict=True)):
            with located(f"agent {name}"):
                read.append(replace(Space.of(given, self.tick), where=where, agent=agent))
        return AnyType(names, tuple(read), utility, lies)

    def plain(self) -> "TypedMarket":
        """Return the market itself, since it has no compiled code to do without."""
        return self

    def __eq__(self, other: object) -> bool:
        # Spaces may hold arrays and other values that `==` cannot compare.
        code = "given_spaces", "utility", "lies", "where"
        is_same = all(getattr(other, name, self) is getattr(self, name) for name in code)
        return is_same and super().__eq__(other)

    __hash__ = Outline.__hash__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (self.rebuild, ()) if self.rebuild else super().__reduce_ex__(protocol)


def typed_market(
    agents: Sequence[Any] | Mapping[str, Any],
    utility: Callable[..., Any],
    lies: Callable[[Any, Any], Any] | None = None,
    where: Callable[[Any], Any] | None = None,
    tick: Number | float | str = 1,
) -> TypedMarket:
    """Make a market in which an agent's private type is anything that `layerbid.spaces` describes.

    A mechanism in it is `auction(market, reports)`, which returns `(got, payments)`. `got[i]` is
    anything that `utility` understands, and `payments` is a number for each agent, or None.

    Args:
        agents: A space for each agent, in a list or by name. Those in a list are called b1, b2 and
            so on.
        utility: `utility(true, got, paid)` is what an agent of this true type gains from getting
            this and paying that. Without money, `paid` is 0. If this function, `lies` or `where`
            has a parameter `agent`, it gets the agent's index too.
        lies: `lies(true, report)` says whether an agent of this type can make that report. By
            default it can make any.
        where: `where(type)` says whether a type exists. One that does not is never reported either.
        tick: The smallest amount. If it is left at 1, an end such as 4.99 makes it smaller.

    Returns:
        The market, for `audit`, `assert_truthful`, `prove`, `make_mechanism` and the environments.

    Raises:
        InputError: There is no agent, a space holds no type, or a function has other parameters.
    """
    if not isinstance(agents, Mapping | list | tuple):
        raise InputError(
            f"agents: expected a space for each, such as [Amount(0, 9)] * 3, not {agents!r:.40}"
        )
    if not isinstance(agents, Mapping):
        agents = {f"b{seat}": space for seat, space in enumerate(agents, 1)}
    limits.check(len(agents), limits.AGENTS, "agents")
    with located("tick"):
        smallest = money(tick)
    market = TypedMarket(
        **_without_a_network(list(map(str, agents))),
        tick=tick_of(ends_in(list(agents.values()))) if smallest == 1 else smallest,
        given_spaces=tuple(agents.values()),
        utility=utility,
        lies=lies,
        where=where,
    )
    market.types.draw(Random(0))
    return market


def outline(reference: str, tick: Number, described: Mapping[str, str]) -> Outline:
    """Make the outline of a typed market from what a file holds."""
    spaces_in_words = tuple(described.values())
    base = _without_a_network(list(described))
    return Outline(**base, tick=tick, reference=reference, described=spaces_in_words)


def needs_one_number(what: str) -> InputError:
    """Make the error for something, named by `what`, that cannot take a typed market."""
    return InputError(f"{what} needs agents that each have one number, and this market is typed")


def refuse_typed(market: object, what: str) -> None:
    """Raise that error if the market is typed."""
    if isinstance(market, Outline):
        raise needs_one_number(what)


def _without_a_network(names: Sequence[str]) -> dict[str, Any]:
    agents = tuple(Agent(name, BUYER) for name in names)
    plain = {"source": BUYER, "layers": (1,), "links": (), "nodes": (BUYER, SELLER)}
    return {**plain, "agents": agents, "has_network": False}


def ends_in(given: Any, depth: int = 0) -> Iterator[Number]:
    if isinstance(given, spaces.Amount):
        yield from (given.low, given.high or 0)
    elif isinstance(given, Mapping | tuple | list) and depth < limits.NESTING:
        for member in given.values() if isinstance(given, Mapping) else given:
            yield from ends_in(member, depth + 1)
