"""What a program may rely on, as plain data.

At a release, `python -m tests.released.record COMMIT` writes it to `COMMIT.json` in this folder,
and keeps what each command stored, and some pickled objects, in the folder `COMMIT`. Neither is
ever rewritten: later code may add to what they record, and nothing else.
"""

import hashlib
import inspect
import io
import json
import pickle
import shutil
import sys
import tempfile
import typing
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import gymnasium
import typer

import layerbid
from layerbid.cli import app, main
from layerbid.envs.rules import Rules
from layerbid.markets.generators import FAMILIES
from layerbid.mechanisms.names import BUILT_IN
from tests.support import QUICK

HERE = Path(__file__).resolve().parent
PACKAGES = ("layerbid", "layerbid.envs", "layerbid.agents")
EXAMPLES = ("first_price", "mcafee", "procurement", "second_price")
MODULES = (
    "layerbid.errors",
    *(f"layerbid.examples.{name}" for name in EXAMPLES),
    *(f"layerbid.mechanisms.{name}" for name in ("base", "registry")),
    *(f"layerbid.mechanisms.algorithm{number}" for number in range(1, 7)),
)
AUDIT = "audit --workers 1 --market example:two-receivers --max-bid 4 --no-ablation"
ONE = "--workers 1 --market example:chain --max-bid 4"
SECOND_PRICE = "example:second_price.py:auction"
FIRST_PRICE = "--workers 1 --buyers 2 --supply 1 --mechanism example:first_price.py:auction"
CENTS = f"{FIRST_PRICE} --tick 0.01 --max-bid 0.06"
SELLERS = "--workers 1 --buyers 2 --sellers 2 --mechanism example:mcafee.py:auction"
WEIGHTS = "--market example:chain --layer-weights 3,1 --mechanism vcg-approx"
COMMAND_LINES = (
    f"{AUDIT} --mechanism alg6-printed --out audited",
    f"audit {QUICK} --market example:chain --max-bid 4 --mechanism pay-as-bid --fail-on-violation",
    f"audit {QUICK} --market example:chain --max-bid 4 --mechanism menu-vcg --fail-on-violation",
    "audit --markets 0",
    "replay audited",
    "replay audited --mechanism alg6-repaired",
    "run example:chain --flows",
    "run example:diamond --mechanism vcg-exact:time_limit=0",
    "search example:chain --mechanism vcg-approx --fail-on-violation",
    "topology topohub:sndlib/polska",
    "train --workers 1 --mechanism pay-as-bid --learner hedge --steps 99 --seeds 2 --episodes 100",
    f"audit {ONE} --mechanism example:second_price.py:auction --require all --out audit",
    f"prove {ONE} --mechanism alg2-repaired --mechanism vcg-approx --smtlib --out prove",
    f"prove {ONE} --mechanism pay-as-bid --fail-on-violation",
    f"prove {ONE} --mechanism vcg-exact --paths 1",
    f"repair {ONE} --mechanism pay-as-bid --no-coalitions --out repair",
    f"equilibrium {ONE} --mechanism pay-as-bid --max-value 3 --starts 2 --out equilibrium",
    "report prove",
    "replay repair",
    f"audit {CENTS} --no-coalitions --out audit-cents",
    f"prove {CENTS} --real --out prove-cents",
    f"repair {CENTS} --no-coalitions --out repair-cents",
    f"equilibrium {CENTS} --max-value 0.03 --starts 1 --out equilibrium-cents",
    f"audit {SELLERS} --max-bid 3 --profiles 4 --out audit-sellers",
    f"audit {QUICK} {WEIGHTS} --max-bid 4 --out audit-weights",
    f"audit {QUICK} --mechanism {SECOND_PRICE} --markets 2 --max-bid 3 --out audit-small",
    f"train {FIRST_PRICE} --max-bid 3 --rounds 2000 --seeds 2 --out train-repeated",
    "compare example:chain --mechanism pay-as-bid --mechanism alg6-repaired",
)
# Each folder's name starts with the command that wrote it.
STORED = (
    *("audit", "prove", "repair", "equilibrium"),
    *("audit-cents", "prove-cents", "repair-cents", "equilibrium-cents"),
    *("audit-sellers", "audit-weights", "audit-small", "train-repeated"),
)


def signature(function):
    """Each parameter as "KIND name" or "KIND name default"."""
    written = []
    for parameter in inspect.signature(function).parameters.values():
        words = [parameter.kind.name, parameter.name]
        if parameter.default is not parameter.empty:
            words.append(repr(parameter.default))
        written.append(" ".join(words))
    return written


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("layerbid")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_") or name == "__call__")


def public_objects():
    for module in map(import_module, (*PACKAGES, *MODULES)):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)
    market = layerbid.load_market("example:chain")
    for name in BUILT_IN:
        yield f"make_mechanism({name})", type(layerbid.make_mechanism(name, market))
    yield "prove()", type(layerbid.prove("pay-as-bid", market))
    yield "solve_equilibrium()", type(layerbid.solve_equilibrium("pay-as-bid", market, 1))
    yield "audit()", type(layerbid.audit("pay-as-bid", market, max_bid=2, coalitions=False))
    yield "play_repeatedly()", type(layerbid.play_repeatedly("pay-as-bid", market, 10, 1, 2))
    yield "parallel_env()", type(layerbid.envs.parallel_env("pay-as-bid", market))
    many = layerbid.envs.parallel_vector_env("pay-as-bid", market, num_envs=2)
    yield "parallel_vector_env()", type(many)
    env = layerbid.envs.AuctionEnv("pay-as-bid", market)
    for name in ("q-learning", "hedge", "policy-gradient", "ppo"):
        yield f"make_learner({name})", type(layerbid.agents.make_learner(name, env))


# Objects that users are handed, and never build, with what the manual says of them.
HANDED_OUT = {
    "make_mechanism(": ("run", "run_batch", "market", "randomised"),
    "prove(": ("verdict", "reason", "witness", "smtlib", "every_market", "largest_bid"),
    "audit(": ("mechanisms", "write_report"),
    "play_repeatedly(": (
        *("revenue", "welfare", "bids", "truthful_revenue", "equilibrium_revenue"),
        *("witness", "notes", "details"),
    ),
    "solve_equilibrium(": (
        *("strategies", "revenue", "welfare", "remaining_gain", "relative_loss", "converged"),
        "details",
    ),
    "make_learner(": ("learn", "__call__"),
    "parallel_env(": ("reset", "step", "what_if", "render", "observation_space", "action_space"),
    "parallel_vector_env(": ("reset", "step", "what_if"),
}


def python_interface():
    names, signatures = [], {"environment options": signature(Rules)}
    for name, item in public_objects():
        names.append(name)
        documented = HANDED_OUT.get(name.partition("(")[0] + "(")
        built_by_users = not documented or name.startswith("make_mechanism(")
        is_error = isinstance(item, type) and issubclass(item, BaseException)
        is_alias = typing.get_origin(item) is not None
        if callable(item) and built_by_users and not is_error and not is_alias:
            signatures[name] = signature(item)
        if is_error:
            names += [f"{name} is a {base.__name__}" for base in item.__mro__[1:-1]]
        for member in members(item) if isinstance(item, type) else ():
            if not documented or member in documented:
                names.append(f"{name}.{member}")
                if inspect.isfunction(method := getattr(item, member, None)):
                    signatures[f"{name}.{member}"] = signature(method)
    ids = [name for name in gymnasium.registry if name.startswith("layerbid/")]
    return {"names": [*names, *ids], "signatures": signatures}


def traits(option):
    found = ["switch" if getattr(option, "is_flag", False) else "value"]
    if option.multiple:
        found.append("repeatable")
    if option.required:
        found.append("required")
    return found


def command_line():
    root = typer.main.get_command(app)
    return [
        " ".join([name, flag, *traits(option)])
        for name, command in {"layerbid": root, **root.commands}.items()
        for option in command.params
        for flag in [*option.opts, *option.secondary_opts]
    ]


def key_paths(data, path=""):
    if isinstance(data, list):
        return {found for item in data for found in key_paths(item, f"{path}[]")}
    if not isinstance(data, dict):
        return {f"{path} = {data}"} if path.endswith(".verdict") else set()
    # Tables by value hold whichever values were drawn.
    named = {f"{path}.{key}": item for key, item in data.items() if not key.isdecimal()}
    return {*named, *(found for key, item in named.items() for found in key_paths(item, key))}


def outputs(keep_in=None):
    """Each command line's exit code, and the keys and verdicts in its JSON."""
    found = []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for line in COMMAND_LINES:
            with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
                try:
                    main([*line.split(), "--json"])
                except SystemExit as stopped:
                    found.append(f"{line}: exit {stopped.code or 0}")
            keys = key_paths(json.loads(out.getvalue() or "{}"))
            found += [f"{line.split()[0]}: {key}" for key in sorted(keys)]
        for name in STORED if keep_in else ():
            made_again = shutil.ignore_patterns("chunks", "figures", "tables", "*.html", ".*")
            shutil.copytree(name, keep_in / name, ignore=made_again)
    return list(dict.fromkeys(found))


def draws():
    """A digest of what seeds 0 and 7 draw."""

    def market(drawn):
        return drawn.source, drawn.layers, drawn.links, [tuple(x) for x in drawn.agents]

    def episode(env, act, seed):
        first = env.reset(seed=seed)[0]
        last, rewards = env.step(act)[:2]
        # The records hold a fault: a parallel episode's last observation showed the rivals' bids in
        # place of their values. Those entries must now be the values, and are written as they were.
        for name in act if isinstance(act, dict) else ():
            assert last[name][2:].tolist() == first[name][2:].tolist()
            last[name][2:] = [bid / env.interface.max_bid for x, bid in act.items() if x != name]
        return first, (last, rewards)

    def episodes(env, act, seed):
        seen = [*episode(env, act, seed), *episode(env, act, None)]
        return json.dumps(seen, default=lambda array: array.tolist())

    found = {}
    for seed in (0, 7):
        for family in FAMILIES:
            found[f"{family}, seed {seed}"] = market(layerbid.generate_market(family, seed=seed))
            env = layerbid.envs.AuctionEnv("alg6-printed", family=family, observe="rivals")
            found[f"episodes in {family}, seed {seed}"] = episodes(env, 9, seed)
        graph = layerbid.read_topology("topohub:sndlib/polska", capacity=(1, 10), seed=seed)
        found[f"placement, seed {seed}"] = market(layerbid.market_from_graph(graph, seed=seed))
        for name in BUILT_IN:
            given = {"market": "example:not-monotone", "observe": "rivals"}
            single = gymnasium.make(f"layerbid/{name}-v0", **given)
            vector = gymnasium.make_vec(f"layerbid/{name}-v0", num_envs=3, **given)
            table = layerbid.envs.parallel_env(name, **given)
            found[f"{name}, seed {seed}"] = [
                episodes(single, 9, seed),
                episodes(vector, [3, 9, 30], seed),
                episodes(table, {"a": 3, "b": 9, "c": 30}, seed),
            ]
    return {name: hashlib.sha256(repr(x).encode()).hexdigest()[:12] for name, x in found.items()}


def pickled_objects():
    """Objects that a user may have pickled, by themselves or inside a library's checkpoint."""
    chain = layerbid.load_market("example:chain")
    cents = layerbid.plain_market([4.99, 2.5], sellers=[1.25])
    learner = layerbid.agents.make_learner("hedge", layerbid.envs.AuctionEnv("pay-as-bid", chain))
    return {
        "market": chain,
        "market in cents": cents,
        "mechanism": layerbid.make_mechanism("alg2-repaired", chain),
        "environment": layerbid.envs.AuctionEnv("pay-as-bid", chain, distribution="1..5"),
        "learner": learner,
        "audit": layerbid.audit("pay-as-bid", chain, max_bid=2, coalitions=False),
        "proved audit": layerbid.audit(
            "alg6-repaired", markets=2, max_bid=3, coalitions=False, ablation=False
        ),
        "proof": layerbid.prove("pay-as-bid", chain),
        "equilibrium": layerbid.solve_equilibrium("pay-as-bid", chain, 2),
        "played": layerbid.play_repeatedly("pay-as-bid", chain, 10, 1, 2),
    }


if __name__ == "__main__":
    commit = sys.argv[1]
    parts = {"command line": command_line(), "outputs": outputs(HERE / commit), "draws": draws()}
    lines = json.dumps(python_interface() | parts, indent=0)
    (HERE / f"{commit}.json").write_text(lines + "\n", encoding="utf-8")
    # An audit remembers the working folder, which should say nothing of this machine.
    with chdir(HERE.anchor):
        (HERE / commit / "objects.pickle").write_bytes(pickle.dumps(pickled_objects()))
