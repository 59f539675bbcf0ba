"""Events and calls."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "events",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.String(32), nullable=False, index=True, unique=True),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("kind", sa.String(32), nullable=False, index=True),
        sa.Column("call_sid", sa.String(64), index=True),
        sa.Column("callback", sa.String(64)),
        sa.Column("data", sa.JSON, nullable=False),
    )
    op.create_table(
        "calls",
        sa.Column("call_sid", sa.String(64), primary_key=True),
        sa.Column("started_at", sa.DateTime, nullable=False, index=True),
        sa.Column("number", sa.String(20), index=True),
        sa.Column("record", sa.JSON, nullable=False),
    )
