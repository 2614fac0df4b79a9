"""What runs on a Dask worker. It is light to import, since the scheduler imports it too.

Each of the worker's threads hands its job to a process of its own. So the threads do not share one
interpreter's lock or one home's tables, and a fit that crashes or hangs leaves the Dask worker alone.
"""

from functools import cache

from central.correlator.workers.pool import Pool
from central.correlator.workers.release import release
from common.errors import OrbeaconError

_pool = Pool()


def fit_remotely(run: str, wanted_release: str, tables: bytes, job: bytes) -> bytes:
    """A worker may have joined, or been upgraded, since the cluster was checked."""
    if (own := _release_during(run)) != wanted_release:
        raise OrbeaconError(f"a worker runs Orbeacon {own}, and this is {wanted_release}")
    return _pool.fit(tables, job)


@cache
def _release_during(run: str) -> str:
    return release()
