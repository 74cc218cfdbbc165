"""The cases in which a setting has no effect. A user who gives it then gets a note that says why.

The command line and the Python interface both ask here. Every command imports this module, so
what is slow to load is imported only where it is needed.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from layerbid.files.flags import has_taken_effect

if TYPE_CHECKING:
    from layerbid.mechanisms.base import Mechanism
    from layerbid.mechanisms.registry import MechanismSpec


@dataclass
class Run:
    """What a command is about to do, which decides whether a setting has an effect."""

    command: str
    flags: Mapping[str, Any]
    """What the user gave by name. None and () stand for what was left alone."""
    settings: Any = None
    population: Any = None
    specs: "Sequence[MechanismSpec]" = ()

    @cached_property
    def auctions(self) -> "list[Mechanism]":
        """Each mechanism, built in the first market."""
        return [spec.build(self.population.first) for spec in self.specs]


class Idle(NamedTuple):
    """A case in which a setting has no effect, and the reason that the user is given."""

    why: str
    when: Callable[[Run], object]
    lacks: str = "effect"
    only_in: str = ""
    """The command that it is about, if others use the setting's name in another way."""
    in_python: str = ""
    """The reason for a caller from Python, if that differs."""


def cases_of(setting: str, command: str) -> list[Idle]:
    """List the cases in which this setting of this command has no effect."""
    return [idle for idle in CASES.get(setting, ()) if idle.only_in in ("", command)]


def idle_settings(run: Run, names: Iterable[str]) -> Iterator[tuple[str, Idle]]:
    """Yield each of these settings that the user chose and that has no effect, with the case."""
    # A study's settings count as chosen, but it also lists the defaults, which nobody chose.
    chosen = run.settings.model_dump(exclude_defaults=True) if run.settings else {}
    for name, value in run.flags.items():
        if value is not None and not (isinstance(value, tuple) and not value):
            chosen[name] = value
    for name in names:
        # Whoever switches off what would not have run gets what they asked for.
        if chosen.get(name, False) is False:
            continue
        for idle in cases_of(name, run.command):
            if idle.when(run):
                yield name, idle
                break


def _unless_needed(flag: str, why: str) -> Idle:
    """Declare a setting for reading files, whose reader calls `took_effect` if it needs it."""
    return Idle(why, lambda run: not has_taken_effect(flag))


def _draws_nothing(run: Run) -> bool:
    """Tell whether a command on one market has no use for a seed. The others always draw."""
    if run.command not in ("run", "search", "prove", "compare") or not run.population.only:
        return False
    if has_taken_effect("--capacity"):
        return False
    if run.command == "prove":
        return True
    splits = run.flags.get("split") is None
    coins = any(x.takes_seed or (x.randomised and splits) for x in run.auctions)
    return not coins and (run.command != "search" or _tries_every_bid(run))


def _tries_every_bid(run: Run) -> bool:
    from layerbid.envs.rules import Rules
    from layerbid.experiments.audit.scope import searcher_for
    from layerbid.experiments.audit.typed_scope import typed_scope_of

    if run.population.is_typed:
        scope = typed_scope_of(run.specs[0], run.population, run.settings)
        named = set(run.flags.get("searchers") or ()) - {"auto", "exhaustive"}
        return not named and all(map(scope.tries_all, scope.types.spaces))
    rules = Rules(max_bid=run.settings.max_bid, distribution=run.population.priors)
    max_bid = rules.ranges(run.population.first)[1]
    asked = run.flags.get("searchers") or [run.settings.searcher]
    return all(searcher_for(max_bid, name) == "exhaustive" for name in asked)


def _has_no_variants(run: Run) -> bool:
    from layerbid.experiments.audit.ablation import VARIANTS

    names = {spec.name for spec in run.specs}
    return run.command == "repair" or not any(x.name.rpartition(":")[0] in names for x in VARIANTS)


def _has_no_coins(run: Run) -> bool:
    return not any(x.randomised or x.takes_seed for x in run.auctions)


def _traces_nothing(run: Run) -> bool:
    from layerbid.experiments.proof.every_market import settle_every_market

    return all(settle_every_market(x, run.population.first, run.settings) for x in run.specs)


def _repeats(run: Run) -> bool:
    return bool(run.settings.rounds)


def _across_markets(run: Run) -> bool:
    return bool(run.settings.markets) and not run.population.only


def _nobody_explores(run: Run) -> bool:
    together = [] if _across_markets(run) else run.settings.together
    return not _repeats(run) and "q-learning" not in [*run.settings.learners, *together]


_PROOFS_COVER_ALL = Idle("a proof covers all values and bids", lambda run: run.command == "prove")
_NO_PROOFS = Idle("proofs are switched off", lambda run: not getattr(run.settings, "proofs", True))
_NOT_REPEATED = Idle(
    "in repeated play, every agent learns by Q-learning in one market", _repeats, only_in="train"
)
_ONLY_REPEATED = Idle("it is for repeated play; give --rounds", lambda run: not _repeats(run))
_ONLY_Q_LEARNING = Idle("only q-learning explores in this way", _nobody_explores)

# For each setting or flag, the first case that applies is the one that is noted.
CASES: Mapping[str, Sequence[Idle]] = {
    # What to examine
    "markets": [
        _NOT_REPEATED,
        Idle(
            "there is only one market",
            lambda run: run.population.only and run.settings.markets > 1,
            in_python="there is one market; `profiles` sets how much is drawn in it",
        ),
    ],
    "max_bid": [
        Idle(
            "a proof covers all values and bids",
            # For a user's mechanism that cannot be proved, it turns off the search of larger bids.
            lambda run: run.command == "prove" and all(x.built_in for x in run.specs),
            lacks="effect on the verdict",
        )
    ],
    "distribution": [_PROOFS_COVER_ALL],
    "call_limit": [
        Idle("it limits only your own mechanisms", lambda run: all(x.built_in for x in run.specs))
    ],
    "seed": [Idle("nothing is drawn at random here", _draws_nothing)],
    "split": [
        Idle(
            "no mechanism here splits the agents",
            lambda run: not any(x.randomised for x in run.auctions),
        )
    ],
    # Reading files
    "capacity": [_unless_needed("--capacity", "every link has a capacity of its own")],
    "undirected": [_unless_needed("--undirected", "every link goes both ways already")],
    "encoding": [_unless_needed("--encoding", "no file is read whose text depends on it")],
    "decimal": [_unless_needed("--decimal", "no number is read that depends on it")],
    # Searching and proving
    "budget": [
        Idle(
            "every bid is tried, unless --searcher names a heuristic",
            _tries_every_bid,
            in_python="every bid is tried, unless `searcher` names a heuristic",
        )
    ],
    "ablation": [
        Idle(
            "other readings are tried only in an audit of the paper's algorithms", _has_no_variants
        )
    ],
    "notion": [Idle("no mechanism here has coins", _has_no_coins)],
    "paths": [
        _NO_PROOFS,
        Idle(
            "the proof for every market follows no paths; add --trace",
            _traces_nothing,
            in_python="the proof for every market follows no paths; add `trace=True`",
        ),
    ],
    "proof_memory": [
        _NO_PROOFS,
        Idle(
            "it bounds only a proof that traces the code; add --trace",
            _traces_nothing,
            in_python="it bounds only a proof that traces the code; add `trace=True`",
        ),
    ],
    **dict.fromkeys(["real", "trace", "smtlib"], (_NO_PROOFS,)),
    # Training
    **dict.fromkeys(["learners", "observe", "rivals", "steps", "episodes"], (_NOT_REPEATED,)),
    "together": [
        _NOT_REPEATED,
        Idle(
            "one agent learns across markets",
            lambda run: _across_markets(run) and run.flags["together"] != ("none",),
        ),
        Idle(
            "in a typed market, an agent learns alone",
            lambda run: run.population.is_typed and run.flags["together"] != ("none",),
        ),
    ],
    **dict.fromkeys(["exploration", "exploration_decay"], (_ONLY_Q_LEARNING,)),
    **dict.fromkeys(["memory", "feedback", "discount"], (_ONLY_REPEATED,)),
    # Others
    "long": [Idle("--samples sets the number", lambda run: run.settings.samples)],
    "verbose": [Idle("--json prints all of the results", lambda run: run.flags["as_json"])],
}
