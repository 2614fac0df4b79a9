"""The twin's stations and satellite."""

from common.elements import ElementSet
from common.sites import Site

# The CCTP station's place is not published, so Minsk stands in for it. The heights are round guesses.
STATIONS = (
    Site("Milkovo", 54.70, 158.62, 150.0, number=1),
    Site("Paratunka", 52.96, 158.25, 50.0, number=2),
    Site("Yuzhno-Sakhalinsk", 46.96, 142.73, 50.0, number=3),
    Site("Belarus CCTP", 53.90, 27.57, 220.0, number=4),
)
KAMCHATKA, BELARUS = STATIONS[:2], STATIONS[-1]
BEACON_HZ = 399.92e6


def cosmos_2414(epoch_utc_s: float) -> ElementSet:
    """An orbit of Cosmos 2414's size, shape and tilt. Its node and phase are made up."""
    return ElementSet(
        satellite=28521,
        epoch_utc_s=epoch_utc_s,
        inclination_deg=82.947,
        node_deg=120.0,
        eccentricity=0.0039,
        perigee_deg=80.0,
        mean_anomaly_deg=280.0,
        mean_motion_rev_day=13.8792,
        bstar_per_earth_radius=7.6e-5,
        name="COSMOS 2414",
        designator="2005-002A",
    )


def cubesat(epoch_utc_s: float) -> ElementSet:
    """A made-up cubesat in a sun-synchronous orbit 520 km up."""
    return ElementSet(
        satellite=99002,
        epoch_utc_s=epoch_utc_s,
        inclination_deg=97.48,
        node_deg=30.0,
        eccentricity=0.0012,
        perigee_deg=100.0,
        mean_anomaly_deg=20.0,
        mean_motion_rev_day=15.16,
        name="DEMO CUBESAT",
    )
