"""Access tokens, the runs of scheduled jobs, and quarterly drafts."""

import sqlalchemy as sa
from alembic import op

from ledger.store.migrations.versions.r0001_log import NAME

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # Companies are named, not numbered, since a token comes before a company's first event.
    # Instants are microseconds since 1970, as in the log.
    op.create_table(
        "tokens",
        sa.Column("id", NAME, primary_key=True),
        sa.Column("name", NAME, nullable=False),
        sa.Column("digest", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("metrics", sa.SmallInteger, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("expires_at", sa.BigInteger),
        sa.Column("revoked_at", sa.BigInteger),
    )
    op.create_table(
        "token_roles",
        sa.Column("token_id", NAME, primary_key=True),
        sa.Column("company", NAME, primary_key=True),
        sa.Column("role", NAME, nullable=False),
    )
    op.create_table(
        "job_runs",
        sa.Column("job", NAME, primary_key=True),
        sa.Column("company", NAME, primary_key=True),
        sa.Column("due_at", sa.BigInteger, primary_key=True),
        sa.Column("status", NAME, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("started_at", sa.BigInteger, nullable=False),
        sa.Column("finished_at", sa.BigInteger),
        sa.Column("result", sa.Text, nullable=False),
    )
    op.create_table(
        "drafts",
        sa.Column("company", NAME, primary_key=True),
        sa.Column("as_of", NAME, primary_key=True),
        sa.Column("drafted_at", sa.BigInteger, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
