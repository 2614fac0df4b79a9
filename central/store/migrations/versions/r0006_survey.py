"""The tracks that surveying stations send, and the objects that they belong to."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_WORDS = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "survey_tracks",
        sa.Column("id", _WORDS, nullable=False),
        sa.Column("station_id", _WHOLE, nullable=False),
        sa.Column("start_utc_s", sa.Double, nullable=False),
        sa.Column("end_utc_s", sa.Double, nullable=False),
        sa.Column("points", _WHOLE, nullable=False),
        sa.Column("signal", _WORDS, nullable=False),
        sa.Column("received_utc_s", sa.Double, nullable=False),
        sa.Column("carrier_hz", sa.Double),
        sa.Column("suspect", _WHOLE),
        sa.Column("satellite", _WHOLE),
        sa.Column("finding", sa.JSON(none_as_null=True)),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_survey_tracks"),
        sa.ForeignKeyConstraint(["station_id"], ["stations.id"], "fk_survey_tracks_station_id"),
    )
    op.create_index(
        "ix_survey_tracks_station_id_received_utc_s", "survey_tracks", ["station_id", "received_utc_s"]
    )
    op.create_index("ix_survey_tracks_end_utc_s", "survey_tracks", ["end_utc_s"])
    op.create_table(
        "survey_objects",
        sa.Column("satellite", _WHOLE, nullable=False, autoincrement=False),
        sa.Column("is_provisional", sa.Boolean, nullable=False),
        sa.Column("carrier_hz", sa.Double, nullable=False),
        sa.Column("signal", _WORDS, nullable=False),
        sa.Column("tracks", _WHOLE, nullable=False),
        sa.Column("first_utc_s", sa.Double, nullable=False),
        sa.Column("last_utc_s", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("satellite", name="pk_survey_objects"),
    )
