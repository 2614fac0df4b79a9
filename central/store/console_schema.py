"""The console's tables, and the indexes that keep its pages quick in a large archive."""

from sqlalchemy import JSON, Column, Double, ForeignKey, Index, Table

from central.store.schema import fits, metadata, observations
from central.store.values import Whole, Words

# A user's secret is a password's scrypt hash. A token's is the SHA-256 of the token.
accounts = Table(
    "accounts",
    metadata,
    Column("id", Whole, primary_key=True),
    Column("name_key", Words, nullable=False, unique=True),
    Column("name", Words, nullable=False),
    Column("kind", Words, nullable=False),
    Column("role", Words, nullable=False),
    Column("secret_hash", Words, nullable=False, index=True),
    Column("created_utc_s", Double, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("secret_hash", Words, primary_key=True),
    Column("account_id", Whole, ForeignKey("accounts.id"), nullable=False),
    Column("expires_utc_s", Double, nullable=False),
)

audit_log = Table(
    "audit_log",
    metadata,
    Column("id", Whole, primary_key=True),
    Column("time_utc_s", Double, nullable=False),
    Column("actor", Words, nullable=False),
    Column("action", Words, nullable=False),
    Column("detail", Words, nullable=False),
    Column("error", Words),
    Column("coded_error", JSON(none_as_null=True)),
    Column("repeats", Whole),
)

Index(None, observations.c.station_id, observations.c.end_utc_s)
Index(None, observations.c.end_utc_s)
Index(None, fits.c.at_utc_s)
