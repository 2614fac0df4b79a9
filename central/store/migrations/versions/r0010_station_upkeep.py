"""Stations that can be renamed and are seen to disconnect, and an audit log with codes and repeats."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

_WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_WORDS = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("stations", sa.Column("name_in_ids", _WORDS))
    op.add_column("stations", sa.Column("disconnected_utc_s", sa.Double))
    op.add_column("audit_log", sa.Column("coded_error", sa.JSON))
    op.add_column("audit_log", sa.Column("repeats", _WHOLE))
