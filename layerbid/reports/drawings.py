"""Networks and step curves, written directly as SVG, because a report holds hundreds of them."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from math import atan2, degrees
from xml.etree.ElementTree import Element, SubElement, tostring

from layerbid.envs.network_drawing import DRAWN_LINKS, FLOW, INK, MUTED, layout, shortened
from layerbid.files.money import show_rounded
from layerbid.files.numbers import exact, show
from layerbid.markets.market import Market
from layerbid.reports.escaping import printable
from layerbid.reports.page import Figure

Point = tuple[float, float]
Loads = Mapping[tuple[str, str], str]
LIE = "#b84a00"
# The height of a line of text and the rough width of a letter, in pixels.
LINE = 16
LETTER = 7.4


def _add(parent: Element, tag: str, text: str = "", **attributes: str | float) -> Element:
    written = {
        name.replace("_", "-"): x if isinstance(x, str) else f"{x:.5g}"
        for name, x in attributes.items()
    }
    child = SubElement(parent, tag, written)
    child.text = printable(text)
    return child


def _width(text: str) -> float:
    return LETTER * sum(1 if char.isascii() else 1.8 for char in printable(text))


def _canvas(width: float, height: float) -> Element:
    return _add(
        Element(""),
        "svg",
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:.0f} {height:.0f}",
        width=round(width),
        height=round(height),
        # On a narrow screen it shrinks, but only while its text can be read.
        style=f"min-width: {0.65 * width:.0f}px",
        font_family="system-ui, sans-serif",
        font_size=13,
        text_anchor="middle",
    )


def _label(svg: Element, text: str, x: float, y: float, fill: str = INK, **more: str) -> None:
    """Write text with a white rim, so that it can be read across a line."""
    rim = {"stroke": "white", "stroke_width": "5", "stroke_linejoin": "round"}
    _add(svg, "text", text, x=x, y=y, fill=fill, paint_order="stroke", **rim, **more)


def network_svg(
    market: Market,
    captions: Sequence[Sequence[str]],
    loads: Loads | None = None,
    liars: Container[int] = (),
) -> str:
    """Draw the network as SVG, with each agent's caption under its node.

    `loads` gives the rate on each arc that is in use. The first line of each liar's caption is
    drawn in the colour of a lie.
    """
    small = len(market.links) <= DRAWN_LINKS
    seats = {agent.node for agent in market.agents}
    lines: dict[str, list[str]] = defaultdict(list)
    lines[market.source].append(f"{shortened(market.source)} (source)")
    highlighted: set[tuple[str, int]] = set()
    for seat, (agent, caption) in enumerate(zip(market.agents, captions, strict=True)):
        if seat in liars:
            highlighted.add((agent.node, len(lines[agent.node])))
        lines[agent.node] += caption
    wide = 16 + max(_width(x) for own in lines.values() for x in own)
    tall = 24 + LINE * max(map(len, lines.values()))
    grid = layout(market)
    # The links of a short network are drawn longer, so that their labels have room.
    few = max(x for x, _ in grid.values()) < 2
    stretch = 50 if few else 0
    across = max(140, wide + 30 + stretch) if small else 90
    down = tall + 30 if small else 70
    left, top = min(x for x, _ in grid.values()), max(y for _, y in grid.values())
    margin = 8 + max(map(_width, lines[market.source])) / 2 if small else wide / 2
    at = {
        node: (margin + (x - left) * across, 18 + (top - y) * down) for node, (x, y) in grid.items()
    }
    svg = _canvas(max(x for x, _ in at.values()) + wide / 2, max(y for _, y in at.values()) + tall)

    used = loads or {}
    network = market.network
    labels = []
    idle_thickness = 1 if small else 0.4
    for arc, capacity in zip(network.arc_names, network.capacity.tolist(), strict=True):
        if arc not in used and not market.directed and (arc[::-1] in used or arc[0] > arc[1]):
            continue
        (x1, y1) = at[arc[0]]
        (x2, y2) = at[arc[1]]
        colour = FLOW if arc in used else MUTED
        thickness = 3 if arc in used else idle_thickness
        _add(svg, "line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=colour, stroke_width=thickness)
        if small and (arc in used or market.directed):
            turn = f"translate({x2:.1f} {y2:.1f}) rotate({degrees(atan2(y2 - y1, x2 - x1)):.0f})"
            _add(svg, "path", d="M-7 0l-12 5v-10z", fill=colour, transform=turn)
        size = show(exact(capacity * network.unit))
        text = size if loads is None else f"{used.get(arc, 0)} of {size}"
        if small:
            labels.append((text, 0.45 * x1 + 0.55 * x2, 0.45 * y1 + 0.55 * y2 + 4, colour))
    for text, x, y, colour in labels:
        width = _width(text)
        _add(svg, "rect", x=x - width / 2, y=y - 12, width=width, height=LINE, fill="white")
        _label(svg, text, x, y, colour)
    for node, (x, y) in at.items():
        if node == market.source:
            _add(svg, "rect", x=x - 7, y=y - 7, width=14, height=14, fill=INK)
        else:
            fill = FLOW if node in seats else "white"
            radius = 7 if small or node in seats else 3
            _add(svg, "circle", cx=x, cy=y, r=radius, fill=fill, stroke=INK)
    for node, (x, y) in at.items():
        if small and not lines[node]:
            lines[node].append(shortened(node))
        for row, line in enumerate(lines[node]):
            _label(svg, line, x, y + 24 + LINE * row, LIE if (node, row) in highlighted else INK)
    return tostring(svg, encoding="unicode")


def market_figures(market: Market | None, caption: str) -> list[Figure]:
    """Draw the market of a run, if it is stored and has a network."""
    if not market or not market.has_network:
        return []
    names = [[shortened(agent.name)] for agent in market.agents]
    if len(market.links) <= DRAWN_LINKS:
        caption += " Each link shows its capacity."
    caption += f" {about_layers(market)}"
    return [Figure("network", network_svg(market, names), caption)]


def about_layers(market: Market) -> str:
    weights = f"; weights: {', '.join(map(str, market.weights))}" if max(market.weights) > 1 else ""
    return f"Layer sizes: {', '.join(map(show, market.layers))}{weights}."


def steps_svg(
    xs: Sequence[float],
    curves: Mapping[str, Sequence[float]],
    x_label: str,
    marks: Mapping[str, Point],
) -> str:
    """Draw one or two step curves as SVG, with two marked points: the truth, and then the lie."""
    svg = _canvas(340, 240)
    heights = [0, *(y for ys in curves.values() for y in ys)]
    low, high = min(heights), max(heights) if any(heights) else 1

    def place(x: float, y: float) -> Point:
        return 58 + 262 * x / (xs[-1] or 1), 190 - 140 * (y - low) / (high - low)

    for level in dict.fromkeys((low, high)):
        _add(svg, "path", d=f"M58 {place(0, level)[1]:.1f}H320", stroke="#d9dde3")
        _label(
            svg, show_rounded(level, digits=4), 48, place(0, level)[1] + 4, MUTED, text_anchor="end"
        )
    for x in (0, xs[-1] / 2, xs[-1]):
        _label(svg, show_rounded(x, digits=5), place(x, 0)[0], 212, MUTED)
    _label(svg, x_label, 189, 232)
    looks = (FLOW, "none", "━"), (INK, "3 3", "┅")
    for row, ((name, ys), (colour, dashes, sign)) in enumerate(
        zip(curves.items(), looks, strict=False)
    ):
        path = "".join("H{:.1f}V{:.1f}".format(*place(x, y)) for x, y in zip(xs, ys, strict=True))
        start = "M{:.1f} {:.1f}".format(*place(xs[0], ys[0]))
        style = {"stroke_dasharray": dashes}
        _add(svg, "path", d=start + path, fill="none", stroke=colour, stroke_width=2, **style)
        _label(svg, f"{sign} {name}", 58, 14 + LINE * row, colour, text_anchor="start")
    mark_looks = ("white", "○", INK), (LIE, "●", LIE)
    for row, ((name, point), look) in enumerate(zip(marks.items(), mark_looks, strict=True)):
        fill, sign, colour = look
        x, y = place(*point)
        _add(svg, "circle", cx=x, cy=y, r=5, fill=fill, stroke=INK)
        _label(svg, f"{sign} {name}", 330, 14 + LINE * row, colour, text_anchor="end")
    return tostring(svg, encoding="unicode")
