"""The other band of a beacon that has two coherent ones."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("tracked_satellites", sa.Column("second_frequency_hz", sa.Double))
