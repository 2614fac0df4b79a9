"""Element sets are found by satellite and epoch. An index of random digests is rewritten by every commit."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.drop_index("ix_element_sets_digest", "element_sets")
