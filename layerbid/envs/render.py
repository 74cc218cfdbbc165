"""The renders that the environments share. They show an episode as its players know it."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from layerbid.envs.game import Game
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.typed.game import TypedGame
from layerbid.errors import InputError, SolverLimitError
from layerbid.files.money import show_money, show_rounded
from layerbid.files.numbers import show
from layerbid.markets.typed.values import shown
from layerbid.markets.wording import show_layers
from layerbid.network.routing.delivery import arc_loads

MODES = ["ansi", "human", "rgb_array"]
INCHES = (8, 6)
DOTS_AN_INCH = 100
CAPTIONED_AGENTS = 5


def metadata(**more: object) -> dict[str, Any]:
    """Return an environment's `metadata`, as a new dict, since vector environments change it."""
    return {"render_modes": list(MODES), "render_fps": 1, **more}


def checked_render_mode(mode: str | None) -> str | None:
    if mode not in (None, *MODES):
        raise InputError(f"render_mode must be None or one of {MODES}, not {mode!r}")
    return mode


def render(mode: str | None, game: Game, last: Mapping[int, Payoffs], episode: int = 0) -> Any:
    if mode is None:
        return None
    game.require_start()
    if mode == "rgb_array":
        return _picture(game, last, episode)
    facts = _facts(game, last, episode)
    lines = [f"{game.market.agents[at].name}: {'; '.join(own)}" for at, own in facts.items()]
    text = "\n".join([_title(game), *lines]) + "\n"
    if mode == "ansi":
        return text
    print("".join(x if x.isprintable() or x == "\n" else ascii(x)[1:-1] for x in text), end="")
    return None


def _title(game: Game) -> str:
    return f"{game.spec.name}: {game.round} of {game.rules.rounds} rounds played"


def _facts(game: Game, last: Mapping[int, Payoffs], episode: int) -> dict[int, list[str]]:
    """Return, by agent, the lines that describe it. Agents that the players cannot see get none."""
    if isinstance(game, TypedGame):
        return _typed_facts(game, last, episode)
    facts = {}
    market = game.market
    for agent, reach in enumerate(market.reach):
        value, bid = (
            show_money(int(x[episode, agent]), market.tick) for x in (game.values, game.bids)
        )
        role = market.types.role(agent)
        if agent in game.players:
            limit = (
                f"reach {reach}"
                if market.has_network
                else f"up to {show_layers(reach, market.has_network)}"
            )
            facts[agent] = [f"{role.value} {value}, {limit}"]
            if agent in last:
                layers, paid, utility = (
                    float(x[episode]) for x in last[agent].in_money(market.tick)
                )
                traded = f"{role.got} {show_layers(layers, market.has_network)}"
                money = f"{role.paid} {show_rounded(role.sign * paid, market.tick)}"
                gained = f"utility {show_rounded(utility, market.tick)}"
                facts[agent].append(f"{traded}, {money}, {gained}")
        elif game.interface.rivals_seen:
            facts[agent] = [f"{role.bid}s {bid}"]
    return facts


def _typed_facts(
    game: TypedGame, last: Mapping[int, Payoffs], episode: int
) -> dict[int, list[str]]:
    facts = {}
    types, reports = (
        game.market.types.show_each(game.profile(x[episode])) for x in (game.values, game.bids)
    )
    for agent, (true, report) in enumerate(zip(types, reports, strict=True)):
        if agent in game.players:
            facts[agent] = [f"type {true}"]
        elif game.rules.observe == "rivals":
            facts[agent] = [f"reports {report}"]
        if agent in last:
            got, paid, utility = (x[episode] for x in last[agent])
            outcome = f"got {shown(got):.200}, paid {paid:.12g}, utility {utility:.12g}"
            facts[agent] += [f"reported {report}", outcome]
    return facts


def _loads(
    game: Game, last: Mapping[int, Payoffs], episode: int
) -> dict[tuple[str, str], str] | None:
    """Route the players' layers alone, because the real flows would give the rivals' away."""
    layers = [last[at].layers[episode] if at in last else 0 for at in range(len(game.market.reach))]
    flows = None
    if last and not any(own % 1 for own in layers):
        with suppress(SolverLimitError):
            flows = game.market.route([int(own) for own in layers])
    if flows is None:
        return None
    return {arc: show(rate) for arc, rate in arc_loads(flows).items()}


def _picture(game: Game, last: Mapping[int, Payoffs], episode: int) -> NDArray[np.uint8]:
    import matplotlib as mpl
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from layerbid.envs.network_drawing import DRAWN_LINKS, draw_network, shortened

    facts = _facts(game, last, episode)
    captions = []
    for at, agent in enumerate(game.market.agents):
        first, *rest = facts.get(at, [""])
        name = shortened(agent.name)
        captions.append([f"{name}: {first}" if first else name, *rest])
    # In a large network only the names fit, and the rest stands beside it.
    beside = len(game.market.links) > DRAWN_LINKS or len(facts) > CAPTIONED_AGENTS
    beside |= not game.market.has_network
    panel = "\n\n".join("\n".join(captions[at]) for at in facts) if beside else ""
    if beside:
        captions = [[shortened(agent.name)] for agent in game.market.agents]
    style: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 8}
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(INCHES, DOTS_AN_INCH, facecolor="white")
        figure.suptitle(_title(game), fontsize=11)
        figure.text(0.01, 0.9, panel, va="top", wrap=not game.market.has_network)
        if game.market.has_network:
            axes = figure.add_axes((0.25, 0, 0.75, 0.94) if beside else (0.05, 0, 0.85, 0.94))
            draw_network(axes, game.market, captions, _loads(game, last, episode))
        canvas: Any = FigureCanvasAgg(figure)
        canvas.draw()
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])
