"""The database handle: `with connect(workspace_id) as session`."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import Any, TypeVar
from uuid import UUID

import pg8000.native
from pg8000.exceptions import DatabaseError, InterfaceError

from oxagen.infra.connections import Connection, Pool
from oxagen.infra.errors import Invalid, NotConfigured, Unavailable
from oxagen.infra.settings import get_settings, variable_name

__all__ = [
    "DatabaseError",
    "Role",
    "Row",
    "Session",
    "close_pools",
    "connect",
    "connect_to",
    "sqlstate",
    "violates",
]

Row = dict[str, Any]
T = TypeVar("T")

log = logging.getLogger(__name__)

REPLY_SECONDS = 120
DEADLOCK_ATTEMPTS = 5
_LOST = "The database connection was lost. Try again shortly."
_DEADLOCK = "40P01"
_NUL_IN_TEXT = ("22021", "22P05")
# Connection lost, shutting down, out of resources, I/O error, rolled back, and failed over to a replica.
_PASSING_FAULTS = ("08", "57P", "53", "58", "40", "25006")


class Role(Enum):
    """Whom to connect as. The value names the setting that holds the URL."""

    APP = "database_url"
    SWEEPER = "sweeper_database_url"
    ATTESTER = "attester_database_url"
    OWNER = "admin_database_url"


# Row-level security shows these every workspace. Anyone else would find no rows, and report that all is well.
_SPANNING = {Role.SWEEPER: "oxagen_sweeper", Role.ATTESTER: "oxagen_attester"}
_LACKS_ROLE = """SELECT NOT (pg_has_role(to_regrole(:name), 'USAGE') OR rolbypassrls)
    FROM pg_roles WHERE rolname = current_user"""


class WrongRole(NotConfigured):
    """The database user is not one that sees every workspace."""


def sqlstate(error: BaseException | None) -> str:
    return str(error.args[0].get("C", "")) if isinstance(error, DatabaseError) else ""


def violates(error: DatabaseError, constraint: str) -> bool:
    return bool(error.args[0].get("n") == constraint)


class Session:
    """One connection, bound to one workspace or to none. Outside `transaction()` each statement commits.

    Statements take `:name` parameters, and `:workspace_id` is the session's own unless it is given.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._after_commit: list[Callable[[], object]] | None = None

    @property
    def workspace_id(self) -> UUID:
        if self._connection.workspace_id is None:
            raise RuntimeError("This session has no workspace. Open it with connect(workspace_id).")
        return self._connection.workspace_id

    @property
    def has_workspace(self) -> bool:
        return self._connection.workspace_id is not None

    @property
    def in_transaction(self) -> bool:
        return self._after_commit is not None

    def use_workspace(self, workspace_id: UUID | str | None) -> None:
        """Point row-level security at another workspace, or at none."""
        workspace_id = UUID(workspace_id) if isinstance(workspace_id, str) else workspace_id
        if self._connection.workspace_id == workspace_id:
            return
        if self.in_transaction:
            raise RuntimeError("The workspace cannot change inside a transaction.")
        self.run("SELECT set_config('oxagen.workspace_id', :id, false)", id=str(workspace_id or ""))
        self._connection.workspace_id = workspace_id

    def all(self, sql: str, /, **params: Any) -> list[Row]:
        statement, rows = self._execute(sql, params)
        names = [column["name"] for column in statement.cols or ()]
        return [dict(zip(names, row, strict=True)) for row in rows]

    def one(self, sql: str, /, **params: Any) -> Row | None:
        return next(iter(self.all(sql, **params)), None)

    def value(self, sql: str, /, **params: Any) -> Any:
        """The first column of the first row, or None."""
        _, rows = self._execute(sql, params)
        return rows[0][0] if rows else None

    def column(self, sql: str, /, **params: Any) -> list[Any]:
        """The first column of every row."""
        return [row[0] for row in self._execute(sql, params)[1]]

    def run(self, sql: str, /, **params: Any) -> int:
        """Returns how many rows the statement touched."""
        statement, _ = self._execute(sql, params)
        return max(int(statement._context.row_count), 0)

    def script(self, sql: str) -> None:
        """Statements with no parameters, not prepared."""
        self._guard(lambda: self._connection.driver.execute_simple(sql))

    def copy_out(self, sql: str, stream: Any) -> None:
        """Runs COPY ... TO STDOUT, calling `stream.write` once per row."""
        self._guard(lambda: self._connection.driver.execute_unnamed(sql, stream=stream))

    @contextmanager
    def transaction(self, *, snapshot: bool = False) -> Iterator[None]:
        """All or nothing. An inner one joins the outer. `snapshot` reads one moment, and cannot write."""
        if self.in_transaction:
            yield
            return
        self.script("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY" if snapshot else "BEGIN")
        callbacks = self._after_commit = []
        try:
            yield
            self.script("COMMIT")
        except BaseException:
            self._roll_back()
            raise
        finally:
            self._after_commit = None
        for callback in callbacks:
            self.after_commit(callback)

    def after_commit(self, callback: Callable[[], object]) -> None:
        """Sends a signal once the work so far is durable. Its failure is logged and undoes nothing."""
        if self._after_commit is not None:
            self._after_commit.append(callback)
            return
        try:
            callback()
        except Exception:
            log.exception("A step after a commit failed")

    def _roll_back(self) -> None:
        if self._connection.usable:
            try:
                self.script("ROLLBACK")
            except Unavailable:
                self._connection.usable = False

    def _execute(self, sql: str, params: dict[str, Any]) -> tuple[Any, list[list[Any]]]:
        params.setdefault("workspace_id", self._connection.workspace_id)
        statements = self._connection.statements

        def execute() -> tuple[Any, list[list[Any]]]:
            if sql not in statements:
                statements[sql] = pg8000.native.PreparedStatement(self._connection.driver, sql)
            statement = statements[sql]
            rows = statement.run(**params)
            statement._context.rows = None  # Or every statement would keep its last result alive.
            return statement, rows or []

        # A statement that is its own transaction was undone whole, so it can simply go again.
        for _ in range(0 if self.in_transaction else DEADLOCK_ATTEMPTS - 1):
            try:
                return self._guard(execute)
            except Unavailable as error:
                if sqlstate(error.__cause__) != _DEADLOCK:
                    raise
        return self._guard(execute)

    def _guard(self, call: Callable[[], T]) -> T:
        """Translates the driver's errors, and retires a connection that was left mid-conversation."""
        if not self._connection.usable:
            raise Unavailable(_LOST)
        try:
            return call()
        except DatabaseError as error:
            state = sqlstate(error)
            if state in _NUL_IN_TEXT:
                raise Invalid("Text cannot contain a NUL character.") from error
            if state.startswith(_PASSING_FAULTS):
                self._connection.usable = state == _DEADLOCK
                raise Unavailable("The database could not finish the work. Try again shortly.") from error
            if state == "0A000":  # A migration changed the columns of a prepared statement.
                self._connection.usable = False
            raise
        except BaseException as error:
            self._connection.usable = False
            if isinstance(error, InterfaceError) and error.args[0] == "network error":
                raise Unavailable(_LOST) from error
            raise


_pools: dict[str, Pool] = {}
_pools_lock = threading.Lock()
_confirmed: set[tuple[Pool, Role]] = set()


def _pool(role: Role) -> Pool:
    settings = get_settings()
    url = getattr(settings, role.value) or settings.require("database_url")
    with _pools_lock:
        if url not in _pools:
            # Migrations and whole-chain reads may rightly take longer than any request.
            patience = None if role in (Role.OWNER, Role.ATTESTER) else REPLY_SECONDS
            _pools[url] = Pool(url, settings.database_pool_size, patience)
        return _pools[url]


@contextmanager
def connect(
    workspace_id: UUID | str | None = None, *, role: Role = Role.APP, confirm_role: bool = True
) -> Iterator[Session]:
    """A pooled session. As `Role.APP` it sees one workspace's rows, and with no workspace none.

    With no workspace, the sweeper and the attester see them all, or raise `WrongRole`.
    """
    workspace = UUID(workspace_id) if isinstance(workspace_id, str) else workspace_id
    pool = _pool(role)
    connection = pool.take(workspace)
    try:
        session = Session(connection)
        session.use_workspace(workspace)
        if confirm_role and workspace is None and role in _SPANNING and (pool, role) not in _confirmed:
            _confirm(session, role)
            _confirmed.add((pool, role))
        yield session
    finally:
        pool.give_back(connection)


def _confirm(session: Session, role: Role) -> None:
    if session.value(_LACKS_ROLE, name=_SPANNING[role]):
        raise WrongRole(
            f"The database user would see no workspace's rows. Set {variable_name(role.value)} to sign in"
            f" as {_SPANNING[role]}."
        )


@contextmanager
def connect_to(url: str) -> Iterator[Session]:
    """A session on a connection of its own, closed afterwards."""
    connection = Connection(url)
    try:
        yield Session(connection)
    finally:
        connection.close()


def close_pools() -> None:
    with _pools_lock:
        _confirmed.clear()
        while _pools:
            _pools.popitem()[1].close_idle()
