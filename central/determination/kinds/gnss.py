"""Pseudoranges from a receiver on board. They need no starting orbit."""

from central.determination.kinds.part import Context, Part
from central.determination.trial import Points
from central.estimation.gnss.fit import GnssStart
from common.errors import OrbeaconError
from common.observations.observation import Observations


def gnss_part(observations: Observations, context: Context) -> Part:
    pieces = [observation.measured for observation in observations]
    start, orbit, error = GnssStart(pieces, context.gps), None, None
    try:
        orbit = start.find_orbit(context.elements)
    except OrbeaconError as failure:
        error = failure
    groups = [[observation] for observation in observations]
    points = Points(start.observable, groups, start.observable.piece_of_point(pieces), "m")
    return Part(points, orbit, error, report=start.result if orbit else None)
