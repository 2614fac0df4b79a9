"""The burns that an operator enters, and the passes that came back after a fit was made without them."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_WORDS = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_BURN_NUMBERS = ("time_utc_s", "radial_m_s", "along_m_s", "cross_m_s", "sigma_m_s", "stored_utc_s")


def upgrade() -> None:
    op.create_table(
        "burns",
        sa.Column("id", _WHOLE, nullable=False),
        sa.Column("satellite", _WHOLE, nullable=False),
        *(sa.Column(name, sa.Double, nullable=False) for name in _BURN_NUMBERS),
        sa.PrimaryKeyConstraint("id", name="pk_burns"),
    )
    op.create_index("ix_burns_satellite_time_utc_s", "burns", ["satellite", "time_utc_s"])
    op.create_table(
        "restorations",
        sa.Column("observation_id", _WORDS, nullable=False),
        sa.Column("fit_id", _WHOLE, nullable=False),
        sa.PrimaryKeyConstraint("observation_id", name="pk_restorations"),
        sa.ForeignKeyConstraint(["observation_id"], ["observations.id"], "fk_restorations_observation_id"),
        sa.ForeignKeyConstraint(["fit_id"], ["fits.id"], "fk_restorations_fit_id"),
    )
