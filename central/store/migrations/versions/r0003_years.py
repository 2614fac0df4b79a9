"""Indexes that keep the update quick over years, and SQLite's integers and sort order for PostgreSQL."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_TABLES = """stations health_reports tracked_satellites observations exclusions pass_reports element_sets fits
    numerical_orbits verdicts electron_content gnss_orbits accounts sessions audit_log"""


def upgrade() -> None:
    if op.get_context().dialect.name == "postgresql":
        _match_sqlite()
    op.create_index(
        "ix_observations_kind_satellite_end_utc_s", "observations", ["kind", "satellite", "end_utc_s"]
    )
    op.create_index("ix_fits_satellite_manoeuvre_utc_s", "fits", ["satellite", "manoeuvre_utc_s"])
    pictured = sa.text("waterfall_png IS NOT NULL")
    op.create_index(
        "ix_pass_reports_end_utc_s",
        "pass_reports",
        ["end_utc_s"],
        sqlite_where=pictured,
        postgresql_where=pictured,
    )


def _match_sqlite() -> None:
    tables = sa.inspect(op.get_bind())
    for (_, table), columns in tables.get_multi_columns(filter_names=_TABLES.split()).items():
        changes = [
            f'ALTER "{column["name"]}" TYPE {new}'
            for column in columns
            for old, new in ((sa.Integer, "bigint"), (sa.Text, 'text COLLATE "C"'))
            if isinstance(column["type"], old)
        ]
        op.execute(f"ALTER TABLE {table} {', '.join(changes)}")
        if any(column["autoincrement"] for column in columns):
            op.execute(f"ALTER SEQUENCE {table}_id_seq AS bigint")
