"""The tables as they are now. The migrations beside this file bring any released database up to them."""

from __future__ import annotations

from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    DateTime,
    Dialect,
    Integer,
    MetaData,
    String,
    Table,
    TypeDecorator,
)


class Utc(TypeDecorator[datetime]):
    """Stored in UTC without a zone, since SQLite keeps none, and read back with one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


metadata = MetaData()

events = Table(
    "events",
    metadata,
    Column("seq", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("id", String(32), nullable=False, index=True, unique=True),
    Column("at", Utc, nullable=False),
    Column("kind", String(32), nullable=False, index=True),
    Column("call_sid", String(64), index=True),
    Column("callback", String(64)),
    Column("data", JSON, nullable=False),
)

# Each row is folded from the call's events, and holds nothing that they do not.
calls = Table(
    "calls",
    metadata,
    Column("call_sid", String(64), primary_key=True),
    Column("started_at", Utc, nullable=False, index=True),
    Column("number", String(20), index=True),
    Column("record", JSON, nullable=False),
)
