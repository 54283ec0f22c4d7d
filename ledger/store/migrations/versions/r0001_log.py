"""The log, its guards, and the tables derived from it."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# Byte order on both backends, so that ranges and sorted listings agree.
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
REFUSAL = "the ledger is append-only"


def _company() -> sa.Column[int]:
    return sa.Column("company_id", sa.Integer, primary_key=True, autoincrement=False)


def _position(name: str, primary_key: bool = False) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, primary_key=primary_key, nullable=False)


def _guard_sqlite() -> None:
    refuse = f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
    for table in ("events", "companies"):
        for change in ("update", "delete"):
            op.execute(f"CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table} {refuse}")
    # INSERT OR REPLACE deletes the old row without firing the delete trigger. With ABORT here,
    # SQLite would copy every page that an insert touches, in case it had to undo the statement.
    op.execute(
        "CREATE TRIGGER events_no_replace BEFORE INSERT ON events WHEN "
        "EXISTS (SELECT 1 FROM events WHERE company_id = NEW.company_id AND position = NEW.position)"
        f" OR EXISTS (SELECT 1 FROM events WHERE company_id = NEW.company_id AND id = NEW.id) "
        f"{refuse.replace('ABORT', 'FAIL')}"
    )
    op.execute(
        "CREATE TRIGGER companies_no_replace BEFORE INSERT ON companies WHEN "
        f"EXISTS (SELECT 1 FROM companies WHERE id = NEW.id OR name = NEW.name) {refuse}"
    )


def _guard_postgresql() -> None:
    op.execute(
        "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{REFUSAL}'; END $$"
    )
    for table in ("events", "companies"):
        op.execute(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )


def upgrade() -> None:
    op.create_table(
        "companies",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", NAME, nullable=False, unique=True),
    )
    # The columns from id to lot repeat what the body says, for the indexes. `verify` checks them.
    op.create_table(
        "events",
        _company(),
        _position("position", primary_key=True),
        sa.Column("id", NAME, nullable=False),
        sa.Column("type", NAME, nullable=False),
        sa.Column("date", NAME, nullable=False),
        sa.Column("stream", NAME, nullable=False),
        sa.Column("lot", NAME, nullable=False),
        sa.Column("recorded_at", sa.BigInteger, nullable=False),
        sa.Column("actor", NAME, nullable=False),
        sa.Column("format_version", sa.SmallInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Column("hash", sa.LargeBinary, nullable=False),
    )
    op.create_index("events_by_id", "events", ["company_id", "id"], unique=True)
    op.create_index("events_by_stream", "events", ["company_id", "stream", "lot"])
    op.create_index("events_by_date", "events", ["company_id", "date"])
    if op.get_bind().dialect.name == "sqlite":
        _guard_sqlite()
    else:
        _guard_postgresql()

    op.create_table(
        "derived_state",
        _company(),
        sa.Column("version", sa.Integer, nullable=False),
        _position("position"),
        _position("rolled_position"),
        sa.Column("backlog", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "posting_blocks",
        _company(),
        _position("first_position", primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True),
        _position("last_position"),
        sa.Column("first_day", sa.Integer, nullable=False),
        sa.Column("last_day", sa.Integer, nullable=False),
        sa.Column("postings", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "periods",
        _company(),
        sa.Column("period", sa.Integer, primary_key=True, autoincrement=False),
    )
    op.create_table(
        "rollups",
        _company(),
        sa.Column("period", sa.Integer, primary_key=True),
        _position("position", primary_key=True),
        sa.Column("sums", sa.LargeBinary, nullable=False),
    )
