import numpy as np
import pytest

from central.estimation.shared_groups import SharedGroups

NAMES = list("abcdefg")
# The fourth pass joins two groups that were apart until then.
PASSES = [["a", "e"], ["b"], ["c", "f"], ["f", "e"], [], ["d", "g"], ["b"]]


def test_groups_are_what_passes_join():
    groups = SharedGroups(NAMES, PASSES)
    members = [{name for name in NAMES if groups.places[name][0] == each} for each in range(groups.count)]
    assert members == [set("acef"), set("b"), set("dg")]


@pytest.mark.parametrize(("orbit_count", "names"), [(3, NAMES), (0, NAMES), (3, [])])
def test_the_solution_is_that_of_one_dense_matrix(orbit_count, names):
    random, passes = np.random.default_rng(0), PASSES if names else [[], []]
    groups, count = SharedGroups(names, passes), orbit_count + len(names)
    width = orbit_count + groups.size
    dense, systems = np.zeros((count + 1, count + 1)), np.zeros((groups.count, width + 1, width + 1))
    columns = []
    for own in passes:
        rows = random.normal(size=(6, orbit_count + len(own) + 1))
        group = groups.places[own[0]][0] if own else 0
        whole = [*range(orbit_count), *(orbit_count + names.index(name) for name in own)]
        local = [*range(orbit_count), *(orbit_count + groups.places[name][1] for name in own)]
        dense[np.ix_([*whole, count], [*whole, count])] += rows.T @ rows
        systems[group][np.ix_([*local, width], [*local, width])] += rows.T @ rows
        columns.append((group, whole, local))
    variance = random.uniform(0.1, 10, count)
    covariance = np.linalg.inv(dense[:-1, :-1] + np.diag(1 / variance))

    solved = groups.solve(systems[:, :-1], variance)
    assert groups.flat(solved.values) == pytest.approx(covariance @ dense[:-1, -1])
    for group, whole, local in columns:
        assert solved.covariances[group][np.ix_(local, local)] == pytest.approx(
            covariance[np.ix_(whole, whole)]
        )
