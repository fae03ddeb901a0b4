"""Workspaces, each with its own graph, triggers and chain. A tenant is the id that groups them."""

from datetime import datetime
from uuid import UUID, uuid4

from pydantic import Field

from oxagen.domains import audit
from oxagen.domains.workspaces.keys import NewApiKey, Scope, create_key
from oxagen.infra.database import Role, Session, connect
from oxagen.infra.errors import NotFound
from oxagen.infra.models import Input, Name, Record, parse
from oxagen.infra.queries import Queries

SQL = Queries(__file__, "tenancy.sql")


class NewWorkspace(Input):
    name: Name


class Workspace(Record):
    id: UUID
    tenant_id: UUID
    name: str
    created_at: datetime

    @property
    def chain_id(self) -> str:
        return audit.workspace_chain_id(self.tenant_id, self.id)


class CreatedWorkspace(Record):
    tenant_id: UUID
    workspace_id: UUID
    name: str
    api_key: str = Field(description="An admin key, shown only now.", repr=False)


def create_workspace(
    name: str, *, tenant_id: UUID | None = None, actor: audit.Actor | None = None
) -> CreatedWorkspace:
    """Makes a workspace and its first key, under a new tenant unless one is given. Needs the owner role."""
    name = parse(NewWorkspace, {"name": name}).name
    actor = actor or audit.Actor.service()
    with connect(uuid4(), role=Role.OWNER) as session, session.transaction():
        row = session.one(SQL.insert_workspace, tenant_id=tenant_id or uuid4(), name=name)
        workspace = Workspace.model_validate(row)
        entry = audit.Entry(
            entity_kind="workspace", entity_id=workspace.id, action="workspace.created", after=workspace
        )
        audit.append(session, actor, entry)
        key = create_key(session, actor, NewApiKey(name="first key", scope=Scope.ADMIN))
    return CreatedWorkspace(
        tenant_id=workspace.tenant_id, workspace_id=workspace.id, name=name, api_key=key.api_key
    )


def get_workspace(session: Session) -> Workspace:
    row = session.one(SQL.get_workspace)
    if row is None:
        raise NotFound(f"There is no workspace {session.workspace_id}.")
    return Workspace.model_validate(row)


def list_workspaces(session: Session) -> list[Workspace]:
    """Oldest first. Needs a session with no workspace, as the owner, the sweeper or the attester."""
    return [Workspace.model_validate(row) for row in session.all(SQL.list_workspaces)]


def workspace_ids(session: Session) -> list[str]:
    """The cheap form of `list_workspaces`, for a loop."""
    return session.column(SQL.workspace_ids)
