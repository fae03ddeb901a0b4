-- name: claim_request
-- A second request with the key waits here until the first has committed or failed.
INSERT INTO workspaces.idempotent_request (workspace_id, key, fingerprint)
VALUES (:workspace_id, :key, :fingerprint) ON CONFLICT DO NOTHING;

-- name: get_request
SELECT fingerprint, response FROM workspaces.idempotent_request WHERE workspace_id = :workspace_id AND key = :key;

-- name: store_response
UPDATE workspaces.idempotent_request SET response = :response WHERE workspace_id = :workspace_id AND key = :key;

-- name: workspaces_with_old_requests
SELECT DISTINCT workspace_id FROM workspaces.idempotent_request WHERE created_at < now() - :age::interval;

-- name: delete_old_requests
DELETE FROM workspaces.idempotent_request WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM workspaces.idempotent_request
    WHERE workspace_id = :workspace_id AND created_at < now() - :age::interval LIMIT :limit
));
