from oxagen.domains.workspaces import idempotency


def test_day_old_answers_are_forgotten_in_batches_and_others_kept(
    fresh_database, session, superuser, monkeypatch
):
    monkeypatch.setattr(idempotency, "TRIM_BATCH", 2)
    for key in "abcdef":
        idempotency.once(session, key, b"request", lambda: "first")
    superuser.run(
        "UPDATE workspaces.idempotent_request"
        " SET created_at = now() - CASE key WHEN 'f' THEN interval '23 hours' ELSE interval '25 hours' END"
    )

    assert idempotency.forget_old_requests() == 5

    answers = [idempotency.once(session, key, b"request", lambda: "second") for key in "af"]
    assert answers == [("second", False), ("first", True)]
