"""The shared unknowns, in groups that no pass joins, so that a fit's cost is in proportion to its stations.

Each group meets the others only through the orbit, and is eliminated by itself.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from central.estimation.priors import invert, solve_scaled
from common.arrays import Floats


@dataclass(frozen=True, eq=False)
class JointSolution:
    """A row a group, each in that group's joint unknowns: the orbit's, then its own shared terms."""

    values: Floats
    covariances: Floats


class SharedGroups:
    """Groups are padded to one size with unknowns that nothing sees."""

    def __init__(self, names: Sequence[str], names_by_pass: Iterable[Sequence[str]]) -> None:
        members = {name: [name] for name in names}
        for together in names_by_pass:
            for name in together[1:]:
                if (kept := members[together[0]]) is not (joining := members[name]):
                    kept += joining
                    members.update(dict.fromkeys(joining, kept))
        groups = list({each[0]: each for each in members.values()}.values()) or [[]]
        self.count, self.size = len(groups), max(map(len, groups))
        self.places = {
            name: (group, column) for group, own in enumerate(groups) for column, name in enumerate(own)
        }
        self._places = tuple(np.array([self.places[name] for name in names], np.int64).reshape(-1, 2).T)

    def solve(self, systems: Floats, prior_variance: Floats) -> JointSolution:
        """Each group's normal matrix has the right-hand side as its last column. The priors are as `flat`."""
        first = systems.shape[1] - self.size
        precision = np.ones((self.count, self.size))
        precision[self._places] = 1 / prior_variance[first:]
        identity = np.eye(self.size)
        with_orbit = np.delete(systems, slice(first, -1), axis=2)
        solved = solve_scaled(
            systems[:, first:, first:-1] + identity * precision[:, None, :],
            np.concatenate([with_orbit[:, first:], np.tile(identity, (self.count, 1, 1))], axis=2),
        )
        gain, held_covariance = solved[..., : first + 1], solved[..., first + 1 :]
        reduced = (with_orbit[:, :first] - systems[:, :first, first:-1] @ gain).sum(axis=0)
        normal = reduced[:, :-1] + np.diag(1 / prior_variance[:first])
        by_orbit = np.concatenate([np.tile(np.eye(first), (self.count, 1, 1)), -gain[..., :-1]], axis=1)
        values = by_orbit @ solve_scaled(normal, reduced[:, -1:])[:, 0]
        values[:, first:] += gain[..., -1]
        covariances = by_orbit @ invert(normal) @ by_orbit.swapaxes(1, 2)
        covariances[:, first:, first:] += held_covariance
        return JointSolution(values, covariances)

    def with_orbit(self, covariances: Floats) -> Floats:
        """The covariance of each unknown, in the order of `flat`, with the orbit's."""
        return self.flat(covariances[..., : covariances.shape[1] - self.size])

    def flat(self, by_group: Floats) -> Floats:
        """The orbit's entries, then those of the shared terms in the order of their names."""
        first = by_group.shape[1] - self.size
        return np.concatenate([by_group[0, :first], by_group[:, first:][self._places]])
