"""Carries out a workspace's queued runs.

A message on the runs topic only says that a workspace may have work. One call takes one share of it, and asks
for another message if more is left, so a workspace with a backlog goes to the back of the line each time.
"""

import logging
import time
from uuid import UUID

from oxagen.domains.agent_platform import leases, memory, notifier, reasoning, references
from oxagen.domains.agent_platform.calls import Parked
from oxagen.domains.agent_platform.ending import Outcome, RunFailed, end_runs, failure
from oxagen.domains.agent_platform.journal import Journal
from oxagen.domains.agent_platform.leases import Lane, Lease, LeaseLost
from oxagen.domains.agent_platform.settings import RunSettings
from oxagen.domains.agent_platform.toolbox import find_tool
from oxagen.infra.database import Session, connect
from oxagen.infra.errors import NotConfigured, Unavailable
from oxagen.infra.logging import log_context

__all__ = ["execute"]

log = logging.getLogger(__name__)

# How long one request goes on starting the model-free runs that could not go in its batch.
LEFTOVER_SECONDS = 20
_BATCH_FAILED = "A batch of runs failed, so they will go one by one"


def execute(workspace_id: UUID) -> int:
    """Works on one batch of model-free runs, and then on one model run. Returns how many runs it took."""
    with connect(workspace_id) as session:
        due = leases.due_lanes(session)
    lanes = {Lane.MODEL_FREE: _serve_batch, Lane.MODEL: _serve_model_run}
    return sum(serve(workspace_id) for lane, serve in lanes.items() if lane in due)


def _serve_batch(workspace_id: UUID) -> int:
    with connect(workspace_id) as session:
        counts = _finish_batch(session)
        if counts is None:
            return 0  # Whoever fills the workspace's share looks again on letting go.
        finished, left = counts
        if not left:
            _wake_if_due(session)
            return finished
    # One lease at a time, so that a run which is slow, or stops its executor, takes no other with it.
    stop_at = time.monotonic() + LEFTOVER_SECONDS
    alone = 0
    while alone < left and time.monotonic() < stop_at and _serve_one(workspace_id, Lane.MODEL_FREE):
        alone += 1
    with connect(workspace_id) as session:
        _wake_if_due(session)
    return finished + alone


def _finish_batch(session: Session) -> tuple[int, int] | None:
    """How many runs it ended, and at most how many it left at the head of the queue."""
    try:
        tool = find_tool(notifier.TOOL)
        with session.transaction():
            claimed = leases.claim(session, Lane.MODEL_FREE)
            if claimed is None:
                return None
            if tool is None or tool.many is None or tool.is_built_in:
                return _finish_together(session, claimed)
    except Exception:
        log.exception(_BATCH_FAILED)
        return 0, leases.BATCH_SIZE
    return _finish_under_leases(session, claimed)


def _finish_under_leases(session: Session, claimed: list[Lease]) -> tuple[int, int]:
    """For a developer's tool, which may stop the executor.

    That would undo a claim in the same transaction, and the same batch would stop every executor after it.
    Committed leases expire instead, and their runs then go one by one.
    """
    try:
        with session.transaction():
            return _finish_together(session, leases.still_held(session, claimed))
    except Exception:
        log.exception(_BATCH_FAILED)
        with session.transaction():
            leases.put_back(session, leases.still_held(session, claimed))
        return 0, len(claimed)


def _finish_together(session: Session, held: list[Lease]) -> tuple[int, int]:
    if left := notifier.finish_together(session, held):
        leases.put_back(session, left)
    return len(held) - len(left), len(left)


def _serve_model_run(workspace_id: UUID) -> int:
    if not _serve_one(workspace_id, Lane.MODEL):
        return 0
    with connect(workspace_id) as session:
        _wake_if_due(session)
    return 1


def _serve_one(workspace_id: UUID, lane: Lane) -> bool:
    with connect(workspace_id) as session:
        claimed = leases.claim(session, lane, alone=True)
        if not claimed:
            return False
        if lane == Lane.MODEL:
            _wake_if_due(session)  # The next can run beside this one.
    [lease] = claimed
    with log_context(run_id=lease.run.id), lease.kept_alive():
        _work(lease)
    return True


def _wake_if_due(session: Session) -> None:
    if leases.due_lanes(session):
        leases.wake_executor(session.workspace_id)


def _work(lease: Lease) -> None:
    try:
        try:
            _take_steps(Journal(lease))
        except (Parked, LeaseLost):
            raise
        except Exception as error:
            if _will_pass(error):
                raise  # The lease runs out, and another executor carries on from the last step.
            with lease.write() as session:
                end_runs(session, [failure(lease.run, *_explain(error))])
    except Parked:
        log.info("The run is waiting for an approval")
    except LeaseLost:
        log.info("The run was cancelled or taken over")


def _take_steps(journal: Journal) -> None:
    advance = notifier.advance if journal.run.agent_kind == "notifier" else reasoning.advance
    while (outcome := advance(journal)) is None:
        if journal.lease.held_seconds > RunSettings.get().run_slice_seconds:
            with journal.lease.write() as session:
                leases.requeue(session, journal.run.id)
            return
    _complete(journal, outcome)


def _complete(journal: Journal, outcome: Outcome) -> None:
    answer = outcome.output_text or ""
    with journal.lease.write() as session:
        if journal.run.agent_kind == "question_answerer":
            references.announce_citations(session, journal.run, answer)
        remembered = [memory.save(session, journal, answer)] if journal.run.persist_run_memory else []
        end_runs(session, [outcome._replace(steps=remembered)])


def _will_pass(error: Exception) -> bool:
    return isinstance(error, Unavailable) and not isinstance(error, NotConfigured)


def _explain(error: Exception) -> tuple[str, str]:
    if isinstance(error, RunFailed):
        return error.cause, str(error)
    if isinstance(error, NotConfigured):
        return "settings", str(error)
    log.error("A run crashed", exc_info=error)
    return "crash", f"The run crashed with {type(error).__name__}. The executor's log has the cause."
