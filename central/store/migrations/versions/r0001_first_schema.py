"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_REFUSED = (("observations", "UPDATE"), ("observations", "DELETE"), ("element_sets", "DELETE"))


def upgrade() -> None:
    _create_network()
    _create_observations()
    _create_orbits()
    _create_navigation()
    _protect_archives()
    op.execute("INSERT INTO planning (changes) VALUES (0)")


def _create_network() -> None:
    op.create_table("planning", sa.Column("changes", sa.BigInteger(), nullable=False))
    op.create_table(
        "stations",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name_key", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("latitude_deg", sa.Double(), nullable=False),
        sa.Column("longitude_deg", sa.Double(), nullable=False),
        sa.Column("height_m", sa.Double(), nullable=False),
        sa.Column("number", sa.BigInteger()),
        sa.Column("code", sa.Text()),
        sa.Column("clock_sigma_s", sa.Double(), nullable=False),
        sa.Column("public_key", sa.Text()),
        sa.Column("revoked", sa.Boolean(), nullable=False),
        sa.Column("mask_deg", sa.JSON(none_as_null=True)),
        sa.Column("radio_span_hz", sa.Double()),
        sa.Column("last_contact_utc_s", sa.Double()),
        sa.PrimaryKeyConstraint("id", name="pk_stations"),
        sa.UniqueConstraint("name_key", name="uq_stations_name_key"),
        sa.UniqueConstraint("number", name="uq_stations_number"),
        sa.UniqueConstraint("public_key", name="uq_stations_public_key"),
    )
    op.create_table(
        "health_reports",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("received_utc_s", sa.Double(), nullable=False),
        sa.Column("report", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["station_id"], ["stations.id"], name="fk_health_reports_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_health_reports"),
    )
    op.create_index(
        "ix_health_reports_station_id_received_utc_s", "health_reports", ["station_id", "received_utc_s"]
    )
    op.create_table(
        "tracked_satellites",
        sa.Column("satellite", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("frequency_hz", sa.Double(), nullable=False),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("modulation", sa.Text(), nullable=False),
        sa.Column("flag", sa.Text()),
        sa.Column("relay_bands_hz", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("satellite", name="pk_tracked_satellites"),
    )


def _create_observations() -> None:
    op.create_table(
        "observations",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("station_id", sa.Integer()),
        sa.Column("satellite", sa.Integer(), nullable=False),
        sa.Column("start_utc_s", sa.Double(), nullable=False),
        sa.Column("end_utc_s", sa.Double(), nullable=False),
        sa.Column("points", sa.Integer(), nullable=False),
        sa.Column("received_utc_s", sa.Double(), nullable=False),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["station_id"], ["stations.id"], name="fk_observations_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_observations"),
    )
    op.create_index("ix_observations_satellite_end_utc_s", "observations", ["satellite", "end_utc_s"])
    op.create_index("ix_observations_start_utc_s", "observations", ["start_utc_s"])
    op.create_index("ix_observations_station_id_satellite", "observations", ["station_id", "satellite"])
    op.create_table(
        "exclusions",
        sa.Column("observation_id", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("since_utc_s", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["observation_id"], ["observations.id"], name="fk_exclusions_observation_id"),
        sa.PrimaryKeyConstraint("observation_id", name="pk_exclusions"),
    )
    op.create_table(
        "pass_reports",
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("satellite", sa.Integer(), nullable=False),
        sa.Column("start_utc_s", sa.Double(), nullable=False),
        sa.Column("end_utc_s", sa.Double(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("observation_id", sa.Text()),
        sa.Column("waterfall_png", sa.LargeBinary()),
        sa.ForeignKeyConstraint(["station_id"], ["stations.id"], name="fk_pass_reports_station_id"),
        sa.PrimaryKeyConstraint("station_id", "id", name="pk_pass_reports"),
    )
    op.create_index("ix_pass_reports_observation_id", "pass_reports", ["observation_id"])
    op.create_index("ix_pass_reports_satellite_start_utc_s", "pass_reports", ["satellite", "start_utc_s"])
    op.create_index("ix_pass_reports_station_id_start_utc_s", "pass_reports", ["station_id", "start_utc_s"])


def _create_orbits() -> None:
    op.create_table(
        "element_sets",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("stored_utc_s", sa.Double(), nullable=False),
        sa.Column("withdrawn_utc_s", sa.Double()),
        sa.Column("satellite", sa.Integer(), nullable=False),
        sa.Column("epoch_utc_s", sa.Double(), nullable=False),
        sa.Column("inclination_deg", sa.Double(), nullable=False),
        sa.Column("node_deg", sa.Double(), nullable=False),
        sa.Column("eccentricity", sa.Double(), nullable=False),
        sa.Column("perigee_deg", sa.Double(), nullable=False),
        sa.Column("mean_anomaly_deg", sa.Double(), nullable=False),
        sa.Column("mean_motion_rev_day", sa.Double(), nullable=False),
        sa.Column("bstar_per_earth_radius", sa.Double(), nullable=False),
        sa.Column("mean_motion_dot_rev_day2", sa.Double(), nullable=False),
        sa.Column("mean_motion_ddot_rev_day3", sa.Double(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("designator", sa.Text(), nullable=False),
        sa.Column("classification", sa.Text(), nullable=False),
        sa.Column("element_number", sa.BigInteger(), nullable=False),
        sa.Column("revolution", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_element_sets"),
    )
    op.create_index("ix_element_sets_digest", "element_sets", ["digest"])
    op.create_index(
        "ix_element_sets_satellite_epoch_utc_s_id", "element_sets", ["satellite", "epoch_utc_s", "id"]
    )
    op.create_table(
        "fits",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("satellite", sa.Integer(), nullable=False),
        sa.Column("at_utc_s", sa.Double(), nullable=False),
        sa.Column("stored_utc_s", sa.Double(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("sigma_km", sa.Double()),
        sa.Column("base_elements_id", sa.Integer()),
        sa.Column("elements_id", sa.Integer()),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("manoeuvre_utc_s", sa.Double()),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["base_elements_id"], ["element_sets.id"], name="fk_fits_base_elements_id"),
        sa.ForeignKeyConstraint(["elements_id"], ["element_sets.id"], name="fk_fits_elements_id"),
        sa.PrimaryKeyConstraint("id", name="pk_fits"),
        sa.UniqueConstraint("elements_id", name="uq_fits_elements_id"),
    )
    op.create_index("ix_fits_satellite_at_utc_s", "fits", ["satellite", "at_utc_s"])
    op.create_index("ix_fits_satellite_fingerprint", "fits", ["satellite", "fingerprint"])
    op.create_table(
        "numerical_orbits",
        sa.Column("fit_id", sa.Integer(), nullable=False),
        sa.Column("first_utc_s", sa.Double(), nullable=False),
        sa.Column("last_utc_s", sa.Double(), nullable=False),
        sa.Column("sigma_km", sa.Double(), nullable=False),
        sa.Column("estimate", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["fit_id"], ["fits.id"], name="fk_numerical_orbits_fit_id"),
        sa.PrimaryKeyConstraint("fit_id", name="pk_numerical_orbits"),
    )
    op.create_table(
        "verdicts",
        sa.Column("fit_id", sa.Integer(), nullable=False),
        sa.Column("observation_id", sa.Text(), nullable=False),
        sa.Column("used", sa.Boolean(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["fit_id"], ["fits.id"], name="fk_verdicts_fit_id"),
        sa.ForeignKeyConstraint(["observation_id"], ["observations.id"], name="fk_verdicts_observation_id"),
        sa.PrimaryKeyConstraint("fit_id", "observation_id", name="pk_verdicts"),
    )
    op.create_index("ix_verdicts_observation_id", "verdicts", ["observation_id"])


def _create_navigation() -> None:
    op.create_table(
        "electron_content",
        sa.Column("observation_id", sa.Text(), nullable=False),
        sa.Column("fit_id", sa.Integer(), nullable=False),
        sa.Column("series", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["observation_id"], ["observations.id"], name="fk_electron_content_observation_id"
        ),
        sa.ForeignKeyConstraint(["fit_id"], ["fits.id"], name="fk_electron_content_fit_id"),
        sa.PrimaryKeyConstraint("observation_id", name="pk_electron_content"),
    )
    op.create_table(
        "gnss_orbits",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("start_utc_s", sa.Double(), nullable=False),
        sa.Column("end_utc_s", sa.Double(), nullable=False),
        sa.Column("satellites", sa.Integer(), nullable=False),
        sa.Column("file_name", sa.Text(), nullable=False),
        sa.Column("stored_utc_s", sa.Double(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_gnss_orbits"),
        sa.UniqueConstraint("digest", name="uq_gnss_orbits_digest"),
    )
    op.create_index("ix_gnss_orbits_kind_end_utc_s", "gnss_orbits", ["kind", "end_utc_s"])


def _protect_archives() -> None:
    message = "archived rows are never altered"
    if op.get_context().dialect.name == "sqlite":
        refusal = f"BEGIN SELECT RAISE(ABORT, '{message}'); END"
    else:
        op.execute(
            "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION '{message}'; END $$"
        )
        refusal = "EXECUTE FUNCTION refuse_change()"
    for table, action in _REFUSED:
        name = f"{table}_no_{action.lower()}"
        op.execute(f"CREATE TRIGGER {name} BEFORE {action} ON {table} FOR EACH ROW {refusal}")
