"""The event log."""

from oxagen.api.routing import Caller, Scope, route
from oxagen.domains import ontology
from oxagen.domains.ontology import EventQuery, TailQuery, WireEvent, event_log
from oxagen.infra.paging import Page, PageQuery


@route("GET", "/v1/events", scope=Scope.READ)
def list_events(caller: Caller, query: EventQuery) -> Page[WireEvent]:
    """List events in their wire format, newest first."""
    return ontology.list_events(caller.session, query)


@route("GET", "/v1/events/tail", scope=Scope.READ)
def tail_events(caller: Caller, query: TailQuery) -> Page[WireEvent]:
    """Follow events as they are written. Start with no cursor, and keep sending back `next_cursor`."""
    return ontology.tail_events(caller.session, query)


@route("GET", "/v1/events/set-aside", scope=Scope.READ)
def list_set_aside(caller: Caller, query: PageQuery) -> Page[event_log.SetAside]:
    """List what arrived on the workspace's stream and was not an event, with the reason."""
    return event_log.list_set_aside(caller.session, query)


@route("GET", "/v1/events/{event_id:path}", scope=Scope.READ)
def get_event(caller: Caller, event_id: str) -> WireEvent:
    """Get an event."""
    return WireEvent(ontology.get_event(caller.session, event_id))
