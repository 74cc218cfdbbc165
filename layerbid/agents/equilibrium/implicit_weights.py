"""Exponential weights with implicit steps, for games whose expectations are exact.

A step reweights each bid by what it earns against the strategies *after* the step. That is the
proximal point method, with entropy as its distance. Ordinary steps, which use the strategies
before, go in circles around a mixed equilibrium. Implicit steps mostly spiral in, and are made
longer for as long as Newton's method can still solve their equations.

If these steps go in circles too, we take a single step and let its length grow without end. Its
solutions form a curve of logit equilibria that leads to a Nash equilibrium, and we follow that
curve even where it bends back.

An agent's *marginals* are how often it makes each bid, over all its values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from layerbid.agents.equilibrium.bayesian_game import LEAST_LOGIT, BayesianGame
from layerbid.agents.equilibrium.exact_prospects import ExactProspects
from layerbid.arrays import Floats

SHORT_STEPS = 100
NEWTON_STEPS = 8
SOLVED = 1e-9
GROWTH = 1.5
RETREAT = 0.4
LONGEST = 1e7


class Solved(NamedTuple):
    point: Floats
    """All the marginals, and then the logarithm of the step's length."""
    logits: Floats


@dataclass(frozen=True)
class ImplicitStep:
    """The equations of one step: the marginals must be those that the step itself leads to."""

    game: BayesianGame
    table: ExactProspects
    logits: Floats
    scale: float

    def standstill(self, length: float) -> Floats:
        """Return the point at which no marginal has moved, as a first guess for such a step."""
        return np.append(self.game.marginals(np.exp(self.logits)), np.log(length))

    def solve(self, point: Floats, across: Floats) -> Solved | None:
        """Run Newton's method at right angles to `across`, and return None if it fails."""
        for _ in range(NEWTON_STEPS):
            logits = log_softmax(self.logits + self._rewards(point), axis=-1)
            error = self.game.marginals(np.exp(logits)).ravel() - point[:-1]
            if np.abs(error).max() < SOLVED:
                return Solved(point, logits)
            try:
                change = np.linalg.solve(
                    np.vstack([self.jacobian(Solved(point, logits)), across]), np.append(error, 0)
                )
            except np.linalg.LinAlgError:
                return None
            if not np.abs(change).max() < 1:
                return None
            point = point - change
        return None

    def jacobian(self, at: Solved) -> Floats:
        game = self.game
        strategies = np.exp(at.logits)
        agents, _, bids = game.shape

        def covariance(weights: Floats) -> Floats:
            weighted = weights[..., None] * strategies
            diagonal = weighted.sum(axis=1)[..., None] * np.eye(bids)
            return np.asarray(diagonal - weighted.swapaxes(1, 2) @ strategies)

        slopes = self.table.slopes(at.point[:-1].reshape(agents, bids)) * self._rate(at.point)
        quantities, payments = slopes.reshape(2, agents, bids, -1)
        by_rivals = covariance(game.priors * game.values) @ quantities
        by_rivals -= covariance(game.priors) @ payments
        rewards = at.logits - self.logits
        rewards -= (strategies * rewards).sum(axis=-1, keepdims=True)
        by_length = game.marginals(strategies * rewards).ravel()
        size = agents * bids
        return np.column_stack([by_rivals.reshape(size, size) - np.eye(size), by_length])

    def _rate(self, point: Floats) -> float:
        return float(np.exp(point[-1])) / self.scale

    def _rewards(self, point: Floats) -> Floats:
        prospects = self.table.prospects(point[:-1].reshape(len(self.logits), -1))
        return self._rate(point) * self.game.utilities(prospects)


def implicit_steps(game: BayesianGame, table: ExactProspects, start: Floats) -> Iterator[Floats]:
    """Yield the strategies after each attempt at a step, without end."""
    scale = float(np.abs(game.utilities(table.prospects(game.marginals(start)))).max()) or 1.0
    if not game.grid.is_even:
        # Among close values, what is at stake is tiny beside the loss from a wild bid.
        scale = min(scale, game.grid.typical_span / game.grid.stride)
    step = ImplicitStep(game, table, np.log(start), scale)
    while True:
        length = 1.0
        for _ in range(SHORT_STEPS):
            point = step.standstill(length)
            if solved := step.solve(point, _lengthwise(point)):
                step = replace(step, logits=np.maximum(solved.logits, LEAST_LOGIT))
            length = min(length * (GROWTH if solved else RETREAT), LONGEST)
            yield np.exp(step.logits)
        for logits in _stretched(step):
            step = replace(step, logits=np.maximum(logits, LEAST_LOGIT))
            yield np.exp(logits)


def _stretched(step: ImplicitStep) -> Iterator[Floats]:
    """Follow the curve of the step's solutions as it lengthens, and yield their logits.

    Each move goes along the tangent, and Newton's method brings it back to the curve. It stops once
    the step is long enough, or no move succeeds.
    """
    point = step.standstill(1.0)
    tangent = _lengthwise(point)
    stride = 0.1
    orientation = 0.0
    here = step.solve(point, tangent)
    while here and stride > SOLVED and 0 <= here.point[-1] < np.log(LONGEST):
        # The first turn stays where it is, and only finds the tangent and the orientation.
        guess = here.point + stride * tangent if orientation else here.point
        ahead = step.solve(guess, tangent)
        if ahead:
            system = np.vstack([step.jacobian(ahead), tangent])
            sign = float(np.linalg.slogdet(system).sign)
            # The sign is the same all along the curve, so a change is a jump to another part.
            if sign and sign == (orientation or sign):
                tangent = np.linalg.solve(system, _lengthwise(point)).astype(np.float64)
                here = ahead
                tangent = tangent / np.linalg.norm(tangent)
                orientation = sign
        stride = min(stride * (GROWTH if here is ahead else RETREAT), 1.0)
        yield here.logits


def _lengthwise(point: Floats) -> Floats:
    """Return the direction in which only the step's length changes."""
    return np.append(np.zeros(len(point) - 1), 1.0)
