"""API keys. Only a key's hash is stored, so it is shown once."""

import hashlib
import secrets
from datetime import datetime
from enum import StrEnum
from uuid import UUID

from pydantic import Field

from oxagen.domains import audit
from oxagen.infra.database import Session
from oxagen.infra.errors import Conflict, NotFound, Unauthorized
from oxagen.infra.models import Input, Name, Record
from oxagen.infra.paging import Page, PageQuery, page
from oxagen.infra.queries import Queries

SQL = Queries(__file__, "keys.sql")

KEY_PREFIX = "oxa_"
_SHOWN_CHARACTERS = len(KEY_PREFIX) + 6


class Scope(StrEnum):
    """Each scope includes those before it."""

    READ = "read"
    WRITE = "write"
    ADMIN = "admin"

    def covers(self, needed: "Scope") -> bool:
        order = list(Scope)
        return order.index(self) >= order.index(needed)


class NewApiKey(Input):
    name: Name
    scope: Scope = Scope.READ


class ApiKey(Record):
    id: UUID
    name: str
    scope: Scope
    prefix: str = Field(description="The key's first characters, to tell keys apart.")
    created_at: datetime
    revoked_at: datetime | None


class CreatedApiKey(ApiKey):
    api_key: str = Field(description="Shown only now.", repr=False)


class KeyHolder(Record):
    """What a presented key turned out to be."""

    id: UUID
    workspace_id: UUID
    scope: Scope


def create_key(session: Session, actor: audit.Actor, new: NewApiKey) -> CreatedApiKey:
    secret = KEY_PREFIX + secrets.token_hex(32)
    with session.transaction():
        row = session.one(
            SQL.insert_key,
            name=new.name,
            scope=new.scope.value,
            key_hash=hash_key(secret),
            prefix=secret[:_SHOWN_CHARACTERS],
        )
        key = ApiKey.model_validate(row)
        entry = audit.Entry(entity_kind="api_key", entity_id=key.id, action="api_key.created", after=key)
        audit.append(session, actor, entry)
    return CreatedApiKey(**key.model_dump(), api_key=secret)


def get_key(session: Session, key_id: UUID) -> ApiKey:
    row = session.one(SQL.get_key, id=key_id)
    if row is None:
        raise NotFound(f"There is no API key {key_id}.")
    return ApiKey.model_validate(row)


def list_keys(session: Session, query: PageQuery) -> Page[ApiKey]:
    return page(session, SQL.list_keys, ApiKey, query)


def revoke_key(session: Session, actor: audit.Actor, key_id: UUID) -> ApiKey:
    with session.transaction():
        if session.column(SQL.lock_admin_keys) == [key_id]:
            raise Conflict("This is the workspace's last admin key. Create another before you revoke it.")
        before = get_key(session, key_id)
        row = session.one(SQL.revoke_key, id=key_id)
        if row is None:
            return get_key(session, key_id)
        after = ApiKey.model_validate(row)
        entry = audit.Entry(
            entity_kind="api_key", entity_id=key_id, action="api_key.revoked", before=before, after=after
        )
        audit.append(session, actor, entry)
    return after


def authenticate(session: Session, key: str) -> KeyHolder:
    """Finds the key, in any workspace, and sets the session to that workspace."""
    row = session.one(SQL.find_key, key_hash=hash_key(key))
    if row is None:
        raise Unauthorized("The API key is unknown, or has been revoked.")
    holder = KeyHolder.model_validate(row)
    session.use_workspace(holder.workspace_id)
    return holder


def hash_key(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
