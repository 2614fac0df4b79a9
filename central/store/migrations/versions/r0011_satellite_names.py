"""The names that an operator gives to satellites, and the network's manoeuvres in time order."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_WORDS = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "satellite_names",
        sa.Column("satellite", _WHOLE, autoincrement=False, nullable=False),
        sa.Column("name", _WORDS, nullable=False),
        sa.PrimaryKeyConstraint("satellite", name="pk_satellite_names"),
    )
    op.create_index("ix_fits_manoeuvre_utc_s", "fits", ["manoeuvre_utc_s"])
