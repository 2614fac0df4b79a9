"""The tables as they are today. Each change needs a migration, and a new `REVISION`."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    MetaData,
    Table,
    false,
    text,
)

from central.store.values import Whole, Words

REVISION = "0012"

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _required(name: str, *definition: Any) -> Column[Any]:
    return Column(name, *definition, nullable=False)


# One row, which counts the changes that could alter a station's plan.
planning = Table("planning", metadata, _required("changes", BigInteger))

stations = Table(
    "stations",
    metadata,
    Column("id", Whole, primary_key=True),
    # The name case-folded in Python, since databases disagree on the case of letters beyond ASCII.
    Column("name_key", Words, nullable=False, unique=True),
    _required("name", Words),
    _required("latitude_deg", Double),
    _required("longitude_deg", Double),
    _required("height_m", Double),
    Column("number", BigInteger, unique=True),
    Column("code", Words),
    _required("clock_sigma_s", Double),
    Column("public_key", Words, unique=True),
    _required("revoked", Boolean),
    Column("mask_deg", JSON(none_as_null=True)),
    Column("radio_span_hz", Double),
    Column("last_contact_utc_s", Double),
    # The ids of its observations are hashed with this, so that they outlast a renaming. Null means its name.
    Column("name_in_ids", Words),
    Column("disconnected_utc_s", Double),
)

health_reports = Table(
    "health_reports",
    metadata,
    Column("id", Whole, primary_key=True),
    _required("station_id", Whole, ForeignKey("stations.id")),
    _required("received_utc_s", Double),
    _required("report", JSON),
    Index(None, "station_id", "received_utc_s"),
)

tracked_satellites = Table(
    "tracked_satellites",
    metadata,
    Column("satellite", Whole, primary_key=True, autoincrement=False),
    _required("frequency_hz", Double),
    _required("priority", Whole),
    _required("modulation", Words),
    Column("flag", Words),
    _required("relay_bands_hz", JSON),
    Column("second_frequency_hz", Double),
    Column("reference", Boolean, nullable=False, server_default=false()),
)

# Each day's last calibration of a station. Days count from 1970.
station_clocks = Table(
    "station_clocks",
    metadata,
    Column("station_id", Whole, ForeignKey("stations.id"), primary_key=True),
    Column("day", Whole, primary_key=True),
    _required("at_utc_s", Double),
    _required("fingerprint", Words),
    _required("calibration", JSON),
)

# Triggers refuse any update or deletion but a renumbering's.
# Blobs come last, so that SQLite need not read past them.
observations = Table(
    "observations",
    metadata,
    Column("id", Words, primary_key=True),
    _required("kind", Words),
    # Null for what the satellite itself measured.
    Column("station_id", Whole, ForeignKey("stations.id")),
    _required("satellite", Whole),
    _required("start_utc_s", Double),
    _required("end_utc_s", Double),
    _required("points", Whole),
    _required("received_utc_s", Double),
    _required("arrays", LargeBinary),
    Index(None, "satellite", "end_utc_s"),
    Index(None, "station_id", "satellite"),
    Index(None, "start_utc_s"),
    Index(None, "kind", "satellite", "end_utc_s"),
)

exclusions = Table(
    "exclusions",
    metadata,
    Column("observation_id", Words, ForeignKey("observations.id"), primary_key=True),
    _required("reason", Words),
    _required("since_utc_s", Double),
    # The observation that took its place. No foreign key, so that a join of the two tables has one meaning.
    Column("successor_id", Words),
)

_PICTURED = text("waterfall_png IS NOT NULL")

pass_reports = Table(
    "pass_reports",
    metadata,
    Column("station_id", Whole, ForeignKey("stations.id"), primary_key=True),
    Column("id", Words, primary_key=True),
    _required("satellite", Whole),
    _required("start_utc_s", Double),
    _required("end_utc_s", Double),
    _required("outcome", Words),
    _required("detail", Words),
    # No foreign key: a report may arrive before its observation.
    Column("observation_id", Words, index=True),
    Column("waterfall_png", LargeBinary),
    # When the picture was stored.
    Column("pictured_utc_s", Double),
    Index(None, "station_id", "start_utc_s"),
    Index(None, "satellite", "start_utc_s"),
    Index(None, "end_utc_s", sqlite_where=_PICTURED, postgresql_where=_PICTURED),
)

# A trigger refuses deletion.
element_sets = Table(
    "element_sets",
    metadata,
    Column("id", Whole, primary_key=True),
    _required("digest", Words),
    _required("origin", Words),
    _required("stored_utc_s", Double),
    Column("withdrawn_utc_s", Double),
    _required("satellite", Whole),
    _required("epoch_utc_s", Double),
    _required("inclination_deg", Double),
    _required("node_deg", Double),
    _required("eccentricity", Double),
    _required("perigee_deg", Double),
    _required("mean_anomaly_deg", Double),
    _required("mean_motion_rev_day", Double),
    _required("bstar_per_earth_radius", Double),
    _required("mean_motion_dot_rev_day2", Double),
    _required("mean_motion_ddot_rev_day3", Double),
    _required("name", Words),
    _required("designator", Words),
    _required("classification", Words),
    _required("element_number", BigInteger),
    _required("revolution", BigInteger),
    Index(None, "satellite", "epoch_utc_s", "id"),
)

satellite_names = Table(
    "satellite_names",
    metadata,
    Column("satellite", Whole, primary_key=True, autoincrement=False),
    _required("name", Words),
)

fits = Table(
    "fits",
    metadata,
    Column("id", Whole, primary_key=True),
    _required("satellite", Whole),
    _required("at_utc_s", Double),
    _required("stored_utc_s", Double),
    _required("status", Words),
    _required("reason", Words),
    Column("sigma_km", Double),
    Column("base_elements_id", Whole, ForeignKey("element_sets.id")),
    Column("elements_id", Whole, ForeignKey("element_sets.id"), unique=True),
    _required("fingerprint", Words),
    Column("manoeuvre_utc_s", Double),
    _required("details", JSON),
    Index(None, "satellite", "at_utc_s"),
    Index(None, "satellite", "fingerprint"),
    Index(None, "satellite", "manoeuvre_utc_s"),
    Index(None, "manoeuvre_utc_s"),
)

numerical_orbits = Table(
    "numerical_orbits",
    metadata,
    Column("fit_id", Whole, ForeignKey("fits.id"), primary_key=True),
    _required("first_utc_s", Double),
    _required("last_utc_s", Double),
    _required("sigma_km", Double),
    _required("estimate", JSON),
)

electron_content = Table(
    "electron_content",
    metadata,
    Column("observation_id", Words, ForeignKey("observations.id"), primary_key=True),
    _required("fit_id", Whole, ForeignKey("fits.id")),
    _required("series", JSON),
)

gnss_orbits = Table(
    "gnss_orbits",
    metadata,
    Column("id", Whole, primary_key=True),
    Column("digest", Words, nullable=False, unique=True),
    _required("kind", Words),
    _required("start_utc_s", Double),
    _required("end_utc_s", Double),
    _required("satellites", Whole),
    _required("file_name", Words),
    _required("stored_utc_s", Double),
    _required("content", LargeBinary),
    Index(None, "kind", "end_utc_s"),
)

verdicts = Table(
    "verdicts",
    metadata,
    Column("fit_id", Whole, ForeignKey("fits.id"), primary_key=True),
    Column("observation_id", Words, ForeignKey("observations.id"), primary_key=True, index=True),
    _required("used", Boolean),
    _required("reason", Words),
    _required("details", JSON),
)

# The last fit that was published while a pass was excluded. Verdicts up to it no longer describe the orbit.
restorations = Table(
    "restorations",
    metadata,
    Column("observation_id", Words, ForeignKey("observations.id"), primary_key=True),
    _required("fit_id", Whole, ForeignKey("fits.id")),
)

# A renumbering moves every column that is called `satellite`, this one too.
renumberings = Table(
    "renumberings",
    metadata,
    Column("id", Whole, primary_key=True),
    _required("old_number", Whole),
    _required("satellite", Whole),
    _required("forwards", Boolean),
    _required("time_utc_s", Double),
)

burns = Table(
    "burns",
    metadata,
    Column("id", Whole, primary_key=True),
    _required("satellite", Whole),
    _required("time_utc_s", Double),
    _required("radial_m_s", Double),
    _required("along_m_s", Double),
    _required("cross_m_s", Double),
    _required("sigma_m_s", Double),
    _required("stored_utc_s", Double),
    Index(None, "satellite", "time_utc_s"),
)

# A track that has found its satellite is also an observation of it.
survey_tracks = Table(
    "survey_tracks",
    metadata,
    Column("id", Words, primary_key=True),
    _required("station_id", Whole, ForeignKey("stations.id")),
    _required("start_utc_s", Double),
    _required("end_utc_s", Double),
    _required("points", Whole),
    _required("signal", Words),
    _required("received_utc_s", Double),
    Column("carrier_hz", Double),
    Column("suspect", Whole),
    Column("satellite", Whole),
    Column("finding", JSON(none_as_null=True)),
    _required("arrays", LargeBinary),
    Index(None, "station_id", "received_utc_s"),
    Index(None, "end_utc_s"),
)

survey_objects = Table(
    "survey_objects",
    metadata,
    Column("satellite", Whole, primary_key=True, autoincrement=False),
    _required("is_provisional", Boolean),
    _required("carrier_hz", Double),
    _required("signal", Words),
    _required("tracks", Whole),
    _required("first_utc_s", Double),
    _required("last_utc_s", Double),
)
