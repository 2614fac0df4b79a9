"""Which observation took an excluded one's place, and when a pass's picture arrived."""

import sqlalchemy as sa
from alembic import op

from central.store.values import Words

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("exclusions", sa.Column("successor_id", Words))
    op.add_column("pass_reports", sa.Column("pictured_utc_s", sa.Double))
