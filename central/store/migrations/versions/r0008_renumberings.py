"""The numbers that satellites once had. A stored pass may follow a renumbering, and change no other way."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

_WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_FIXED = ("id", "kind", "start_utc_s", "end_utc_s", "points", "received_utc_s", "arrays")
_UNCHANGED = " AND ".join(f"NEW.{name} = OLD.{name}" for name in _FIXED)
_FORWARDED = "renumberings.old_number = OLD.satellite AND renumberings.forwards"
# What must exist for each change to be allowed. A pass may go only where the new number has its copy.
_LICENCES = {
    "UPDATE": f"SELECT 1 FROM renumberings WHERE {_FORWARDED} AND renumberings.satellite = NEW.satellite "
    f"AND {_UNCHANGED} AND coalesce(NEW.station_id, -1) = coalesce(OLD.station_id, -1)",
    "DELETE": "SELECT 1 FROM renumberings JOIN observations twin ON twin.satellite = renumberings.satellite "
    f"WHERE {_FORWARDED} AND twin.id <> OLD.id AND twin.end_utc_s = OLD.end_utc_s "
    "AND twin.arrays = OLD.arrays AND coalesce(twin.station_id, -1) = coalesce(OLD.station_id, -1)",
}
_MESSAGE = "archived rows are never altered"


def upgrade() -> None:
    op.create_table(
        "renumberings",
        sa.Column("id", _WHOLE, nullable=False),
        sa.Column("old_number", _WHOLE, nullable=False),
        sa.Column("satellite", _WHOLE, nullable=False),
        sa.Column("forwards", sa.Boolean, nullable=False),
        sa.Column("time_utc_s", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_renumberings"),
    )
    for event, licence in _LICENCES.items():
        name = f"observations_no_{event.lower()}"
        if op.get_context().dialect.name == "sqlite":
            op.execute(f"DROP TRIGGER IF EXISTS {name}")
            action = f"WHEN NOT EXISTS ({licence}) BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END"
        else:
            op.execute(f"DROP TRIGGER IF EXISTS {name} ON observations")
            op.execute(
                f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
                f"IF NOT EXISTS ({licence}) THEN RAISE EXCEPTION '{_MESSAGE}'; END IF; "
                f"RETURN {'OLD' if event == 'DELETE' else 'NEW'}; END $$"
            )
            action = f"EXECUTE FUNCTION {name}()"
        op.execute(f"CREATE TRIGGER {name} BEFORE {event} ON observations FOR EACH ROW {action}")
