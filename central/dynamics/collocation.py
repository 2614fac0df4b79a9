"""One step of Gauss-Legendre collocation: the acceleration is a polynomial through its values at the nodes.

Arrays hold x, y and z in their rows and the nodes in their columns. A step runs from −1 to 1.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from central.dynamics.compiled import kernel
from common.arrays import Floats

NODE_COUNT = 32
NODES = legendre.leggauss(NODE_COUNT)[0]
SHARES = (NODES + 1) / 2
"""How much of the step has passed at each node."""
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, NODE_COUNT - 1))
"""From values at the nodes to Legendre coefficients."""

_TERMS = NODE_COUNT + 2
_ONCE_SERIES = np.vstack([legendre.legint(TO_SERIES, 1, lbnd=-1, scl=0.5), np.zeros(NODE_COUNT)])
_TWICE_SERIES = legendre.legint(TO_SERIES, 2, lbnd=-1, scl=0.5)
_ONCE: Floats = np.asarray(legendre.legvander(NODES, _TERMS - 1) @ _ONCE_SERIES, float)
_TWICE: Floats = np.asarray(legendre.legvander(NODES, _TERMS - 1) @ _TWICE_SERIES, float)
_TAIL = TO_SERIES[-4:].T
_MAX_ROUNDS = 40


def state_series(start: Floats, length_s: float, acceleration: Floats) -> Floats:
    """Legendre coefficients, along the last axis, of the state that starts so and is so accelerated.

    The shapes (6, ...) and (3, ..., nodes) give (6, ..., terms), so it serves partial derivatives too.
    """
    series = np.empty((*start.shape, _TERMS))
    rows = acceleration.reshape(-1, NODE_COUNT)
    series[:3] = (length_s**2 * rows @ _TWICE_SERIES.T).reshape(series[:3].shape)
    series[3:] = (length_s * rows @ _ONCE_SERIES.T).reshape(series[3:].shape)
    series[..., 0] += start
    series[:3, ..., :2] += length_s / 2 * start[3:, ..., None]
    return series


def truncation_km(length_s: float, acceleration: Floats) -> float:
    """What the last terms of the polynomial add to the position: a bound on what further ones would."""
    return float(np.abs(acceleration @ _TAIL).max()) * (length_s / (2 * NODE_COUNT)) ** 2


def transition_series(length_s: float, by_position: Floats, by_velocity: Floats, forced: Floats) -> Floats:
    """Solve the variational equations. The columns are the step's starting state, then the forces.

    The acceleration's derivatives have shape (3, 3, nodes), or for the forces (3, forces, nodes).
    """
    size, columns = 3 * NODE_COUNT, 6 + forced.shape[1]
    sources = np.concatenate([by_position, by_position * (length_s * SHARES) + by_velocity, forced], axis=1)
    system = _variational_system(length_s, by_position, by_velocity, _ONCE, _TWICE)
    solved = np.linalg.solve(system, sources.swapaxes(1, 2).reshape(size, columns))
    return state_series(np.eye(6, columns), length_s, solved.reshape(3, NODE_COUNT, columns).swapaxes(1, 2))


def settle(
    start: Floats, length_s: float, position: Floats, perturbation: Floats, oblate: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Positions, velocities and accelerations at the nodes, and how far they lie from `position`.

    `perturbation` is everything but the point mass, at `position`. Only the point mass and J2 follow the
    orbit as it moves, which is cheap, and the small rest is held. `oblate` is GM, J2·R² and the pole.
    The distance is NaN if the iteration does not converge.
    """
    return _settle(start, length_s, position, perturbation, oblate, SHARES, _ONCE, _TWICE)


@kernel
def first_guess(start: Floats, elapsed_s: Floats, oblate: Floats) -> tuple[Floats, Floats]:
    """Positions on a circle, more or less, and the pull of J2 there."""
    rate = math.sqrt(oblate[0]) * (start[0] ** 2 + start[1] ** 2 + start[2] ** 2) ** -0.75
    position, pull = np.empty((3, NODE_COUNT)), np.empty((3, NODE_COUNT))
    for i in range(NODE_COUNT):
        cos, sin = math.cos(rate * elapsed_s[i]), math.sin(rate * elapsed_s[i])
        for axis in range(3):
            position[axis, i] = start[axis] * cos + start[3 + axis] * sin / rate
    _oblate_pull(position, oblate, 0.0, pull)
    return position, pull


@kernel
def legendre_values(argument: Floats) -> Floats:
    """Shape (arguments, terms)."""
    values = np.empty((len(argument), _TERMS))
    for i in range(len(argument)):
        values[i, 0], values[i, 1] = 1.0, argument[i]
        for n in range(2, _TERMS):
            values[i, n] = ((2 * n - 1) * argument[i] * values[i, n - 1] - (n - 1) * values[i, n - 2]) / n
    return values


@kernel
def _settle(
    start: Floats,
    length: float,
    guess: Floats,
    perturbation: Floats,
    oblate: Floats,
    shares: Floats,
    once: Floats,
    twice: Floats,
) -> tuple[Floats, Floats, Floats, float]:
    """Picard's iteration."""
    position, velocity = np.empty((3, NODE_COUNT)), np.empty((3, NODE_COUNT))
    held, acceleration = np.empty((3, NODE_COUNT)), np.empty((3, NODE_COUNT))
    _oblate_pull(guess, oblate, 0.0, held)
    for axis in range(3):
        for i in range(NODE_COUNT):
            position[axis, i], held[axis, i] = guess[axis, i], perturbation[axis, i] - held[axis, i]
    # Rounding leaves a few parts in 1e15 of the radius at each node.
    enough = 1e-26 * (start[0] ** 2 + start[1] ** 2 + start[2] ** 2)
    change = math.inf
    for _ in range(_MAX_ROUNDS):
        _oblate_pull(position, oblate, 1.0, acceleration)
        for axis in range(3):
            for i in range(NODE_COUNT):
                acceleration[axis, i] += held[axis, i]
        if change < enough:
            break
        change = 0.0
        for axis in range(3):
            for i in range(NODE_COUNT):
                fall = _weighted(twice, i, acceleration, axis)
                new = start[axis] + length * (shares[i] * start[3 + axis] + length * fall)
                change += (new - position[axis, i]) ** 2
                position[axis, i] = new
    moved = 0.0
    for axis in range(3):
        for i in range(NODE_COUNT):
            velocity[axis, i] = start[3 + axis] + length * _weighted(once, i, acceleration, axis)
            moved = max(moved, abs(position[axis, i] - guess[axis, i]))
    return position, velocity, acceleration, moved if change < enough else math.nan


@kernel
def _weighted(weights: Floats, node: int, values: Floats, axis: int) -> float:
    total = 0.0
    for i in range(NODE_COUNT):
        total += weights[node, i] * values[axis, i]
    return total


@kernel
def _oblate_pull(position: Floats, oblate: Floats, point_mass_share: float, pull: Floats) -> None:
    gm, bulge, pole_x, pole_y, pole_z = oblate[0], oblate[1], oblate[2], oblate[3], oblate[4]
    for i in range(NODE_COUNT):
        x, y, z = position[0, i], position[1, i], position[2, i]
        inverse2 = 1 / (x * x + y * y + z * z)
        north = x * pole_x + y * pole_y + z * pole_z
        scale = -gm * inverse2 * math.sqrt(inverse2)
        outward = scale * (point_mass_share + 1.5 * bulge * inverse2 * (1 - 5 * north * north * inverse2))
        northward = scale * 3 * bulge * inverse2 * north
        pull[0, i] = outward * x + northward * pole_x
        pull[1, i] = outward * y + northward * pole_y
        pull[2, i] = outward * z + northward * pole_z


@kernel
def _variational_system(
    length: float, by_position: Floats, by_velocity: Floats, once: Floats, twice: Floats
) -> Floats:
    """δa − (∂a/∂r)·∬δa − (∂a/∂v)·∫δa, as a matrix on the accelerations at the nodes."""
    system = np.empty((3 * NODE_COUNT, 3 * NODE_COUNT))
    for axis in range(3):
        for i in range(NODE_COUNT):
            row = axis * NODE_COUNT + i
            for other in range(3):
                stiffness = length * length * by_position[axis, other, i]
                damping = length * by_velocity[axis, other, i]
                for j in range(NODE_COUNT):
                    system[row, other * NODE_COUNT + j] = -stiffness * twice[i, j] - damping * once[i, j]
            system[row, row] += 1
    return system
