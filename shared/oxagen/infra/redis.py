"""The Redis client."""

import ssl
from collections.abc import Sequence
from functools import cache

import hiredis
from redis import Redis, ResponseError, SSLConnection
from redis.backoff import NoBackoff
from redis.retry import Retry

from oxagen.infra.settings import get_settings


class _OwnAuthority(SSLConnection):
    """Memorystore is reached by address, and its CA signs for that one instance, so no name is checked.

    That is safe only if no other CA is trusted, and the library would add the system's.
    """

    def _build_ssl_context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.load_verify_locations(cadata=self.ca_data)
        return context


def get_redis(timeout: float) -> Redis:
    """A client that gives up after `timeout` seconds. By default the library retries for a minute."""
    settings = get_settings()
    return _client(settings.require("redis_url"), settings.redis_ca_certificate, timeout)


def send_all(commands: Sequence[tuple[str, ...]], timeout: float) -> None:
    """Sends commands in one round trip, and raises the first refusal once all are answered.

    The library's pipeline does the same at twice the CPU, which every webhook would pay.
    """
    packed = b"".join(map(hiredis.pack_command, commands))  # type: ignore[arg-type]  # Its stub says one item.
    pool = get_redis(timeout).connection_pool
    connection, refusals = pool.get_connection(), []
    try:
        connection.send_packed_command([packed])
        for _ in commands:
            try:
                connection.read_response()
            except ResponseError as refusal:
                refusals.append(refusal)
    except BaseException:
        connection.disconnect()  # Or its next user would read the answers that are left.
        raise
    finally:
        pool.release(connection)
    if refusals:
        raise refusals[0]


@cache
def _client(url: str, ca_certificate: str | None, timeout: float) -> Redis:
    tls = {"connection_class": _OwnAuthority, "ssl_ca_data": ca_certificate} if ca_certificate else {}
    return Redis.from_url(
        url,
        socket_timeout=timeout,
        socket_connect_timeout=timeout,
        retry=Retry(NoBackoff(), 0),
        protocol=2,
        **(tls if url.startswith("rediss:") else {}),
    )
