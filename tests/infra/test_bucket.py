import json
import tracemalloc

import pytest

from oxagen.infra.bucket import Bucket
from oxagen.infra.errors import Unavailable
from tests.support.receiver import Reply


@pytest.mark.parametrize("size", [10, 9 << 20])
def test_an_object_is_written_once(servers, size):
    bucket = Bucket(servers.create_bucket(), servers.storage_url)
    first, second = b"a" * size, b"b" * size

    assert [bucket.put("day/a:b.json", content) for content in (first, first, second)] == [True, True, False]

    with bucket.open("day/a:b.json") as file:
        assert file.read() == first
    assert (bucket.folders(), bucket.names("day"), bucket.open("day/c")) == (["day"], ["day/a:b.json"], None)


def test_a_large_upload_is_not_held_in_memory(servers, tmp_path):
    bucket, size = Bucket(servers.create_bucket(), servers.storage_url), 40 << 20
    with (tmp_path / "large").open("w+b") as file:
        file.truncate(size)
        tracemalloc.start()
        try:
            assert bucket.put("day/large.json", file)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

        assert peak < size * 0.6
        assert bucket.put("day/large.json", file)  # This reads it back and compares.


def retained(receiver, content=None, **metadata):
    """A bucket that answers every upload with 403, as a retention policy does. No emulator has one."""

    def answer(request):
        if request.method == "POST":
            return Reply(403, body=b"{}")
        if "/o/" in request.path:
            return Reply(200, body=content) if content else Reply(404, body=b"{}")
        return Reply(200, body=json.dumps(metadata).encode())

    receiver.default = answer
    return Bucket("locked", f"http://127.0.0.1:{receiver.port}")


def test_a_403_is_settled_by_reading_the_object_back(receiver):
    assert retained(receiver, b"same").put("x.json", b"same")
    assert not retained(receiver, b"other").put("x.json", b"same")
    with pytest.raises(Unavailable, match=r"gs://locked/x\.json.*403"):
        retained(receiver).put("x.json", b"same")


@pytest.mark.parametrize(
    ("metadata", "locked"),
    [
        ({"retentionPolicy": {"isLocked": True}}, True),
        ({"retentionPolicy": {"isLocked": True}, "versioning": {"enabled": True}}, False),
        ({"retentionPolicy": {"retentionPeriod": "60"}}, False),
        ({}, False),
    ],
)
def test_only_a_locked_policy_without_versions_counts_as_locked(receiver, metadata, locked):
    assert retained(receiver, **metadata).is_locked() is locked
