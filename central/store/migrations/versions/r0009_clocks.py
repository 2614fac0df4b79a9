"""Reference satellites, and what the network has found of each station's clock."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_WORDS = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column(
        "tracked_satellites", sa.Column("reference", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.create_table(
        "station_clocks",
        sa.Column("station_id", _WHOLE, nullable=False),
        sa.Column("day", _WHOLE, nullable=False),
        sa.Column("at_utc_s", sa.Double, nullable=False),
        sa.Column("fingerprint", _WORDS, nullable=False),
        sa.Column("calibration", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("station_id", "day", name="pk_station_clocks"),
        sa.ForeignKeyConstraint(["station_id"], ["stations.id"], "fk_station_clocks_station_id"),
    )
