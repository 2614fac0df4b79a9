"""A TLE fitted to Doppler curves by Orekit's batch estimator, with nothing downloaded."""

import shutil

import numpy as np
import orekit_jpype
from astropy_iers_data import IERS_A_FILE, IERS_LEAP_SECOND_FILE

from common.constants import EARTH_FLATTENING, EARTH_RADIUS_KM, SPEED_OF_LIGHT_KM_S
from common.formats.tle import format_tle, parse_tle
from common.timescales import format_time, mjd_to_utc, utc_to_datetime

LIGHT_M_S = 1000 * SPEED_OF_LIGHT_KM_S


def start_orekit(folder):
    """Start Java, with the leap seconds and Earth orientation that we use ourselves."""
    orekit_jpype.initVM(vmargs="-XX:+UseSerialGC,-Xms1g,-Xmx2g")
    from java.io import File
    from org.orekit.data import DataContext, DirectoryCrawler

    shutil.copy(IERS_A_FILE, folder / "finals2000A.all")
    (folder / "tai-utc.dat").write_text(
        "".join(
            f" {utc_to_datetime(mjd_to_utc(mjd)):%Y %b}  1 =JD {mjd + 2_400_000.5}".upper()
            + f"  TAI-UTC=  {offset_s:.1f} S + (MJD - 41317.) X 0.0 S\n"
            for mjd, offset_s in np.loadtxt(IERS_LEAP_SECOND_FILE, usecols=(0, 4))
        )
    )
    DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(str(folder))))


def prepare_fit(elements, passes, carrier_hz, noise_hz=1.0):
    """Six elements and an offset for each pass, on every point. The result runs the estimator alone."""
    from org.hipparchus.linear import QRDecomposer
    from org.hipparchus.optim.nonlinear.vector.leastsquares import GaussNewtonOptimizer
    from org.orekit.estimation.leastsquares import BatchLSEstimator
    from org.orekit.estimation.measurements import ObservableSatellite, RangeRate
    from org.orekit.estimation.measurements.modifiers import Bias
    from org.orekit.orbits import PositionAngleType
    from org.orekit.propagation.analytical.tle import TLE
    from org.orekit.propagation.analytical.tle.generation import FixedPointTleGenerationAlgorithm
    from org.orekit.propagation.conversion import TLEPropagatorBuilder
    from org.orekit.time import AbsoluteDate, TimeScalesFactory

    builder = TLEPropagatorBuilder(
        TLE(*format_tle(elements)), PositionAngleType.MEAN, 1.0, FixedPointTleGenerationAlgorithm()
    )
    estimator = BatchLSEstimator(GaussNewtonOptimizer(QRDecomposer(1e-11), True), builder)
    # In scales of the parameters: 10 m for the orbit, which is well under the fit's own error.
    estimator.setParametersConvergenceThreshold(10.0)
    estimator.setMaxIterations(25)
    estimator.setMaxEvaluations(40)
    satellite, sigma_m_s = ObservableSatellite(0), LIGHT_M_S * noise_hz / carrier_hz
    stations = {site: _station(site) for site in {each.site for each in passes}}
    for number, each in enumerate(passes):
        offset = Bias([f"offset {number}"], [0.0], [0.1], [-1e4], [1e4])
        offset.getParametersDrivers().get(0).setSelected(True)
        start = AbsoluteDate(format_time(each.curve.start_utc_s, 6), TimeScalesFactory.getUTC())
        rates_m_s = LIGHT_M_S * (1 - each.curve.frequency_hz / carrier_hz)
        for elapsed_s, rate_m_s in zip(
            each.curve.time_utc_s - each.curve.start_utc_s, rates_m_s, strict=True
        ):
            date = start.shiftedBy(float(elapsed_s))
            point = RangeRate(stations[each.site], date, float(rate_m_s), sigma_m_s, 1.0, False, satellite)
            point.addModifier(offset)
            estimator.addMeasurement(point)

    def run():
        (propagator,) = estimator.estimate()
        fitted = parse_tle(str(propagator.getTLE().getLine1()), str(propagator.getTLE().getLine2()))
        return fitted, estimator.getEvaluationsCount()

    return run


def _station(site):
    from org.orekit.bodies import GeodeticPoint, OneAxisEllipsoid
    from org.orekit.estimation.measurements import GroundStation
    from org.orekit.frames import FramesFactory, TopocentricFrame
    from org.orekit.utils import IERSConventions

    itrf = FramesFactory.getITRF(IERSConventions.IERS_2010, True)
    earth = OneAxisEllipsoid(1000 * EARTH_RADIUS_KM, EARTH_FLATTENING, itrf)
    place = GeodeticPoint(*np.radians([site.latitude_deg, site.longitude_deg]).tolist(), float(site.height_m))
    return GroundStation(TopocentricFrame(earth, place, site.name))
