"""The console's tables, and the indexes that keep its pages quick in a large archive."""

from sqlalchemy import Column, Double, ForeignKey, Index, Integer, Table, Text

from central.store.schema import fits, metadata, observations

# A user's secret is a password's scrypt hash. A token's is the SHA-256 of the token.
accounts = Table(
    "accounts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name_key", Text, nullable=False, unique=True),
    Column("name", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("secret_hash", Text, nullable=False, index=True),
    Column("created_utc_s", Double, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("secret_hash", Text, primary_key=True),
    Column("account_id", Integer, ForeignKey("accounts.id"), nullable=False),
    Column("expires_utc_s", Double, nullable=False),
)

audit_log = Table(
    "audit_log",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("time_utc_s", Double, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("error", Text),
)

Index(None, observations.c.station_id, observations.c.end_utc_s)
Index(None, observations.c.end_utc_s)
Index(None, fits.c.at_utc_s)
