-- name: insert_key
INSERT INTO workspaces.api_key (workspace_id, name, scope, key_hash, prefix)
VALUES (:workspace_id, :name, :scope, :key_hash, :prefix) RETURNING *;

-- name: get_key
SELECT * FROM workspaces.api_key WHERE workspace_id = :workspace_id AND id = :id;

-- name: list_keys
SELECT * FROM workspaces.api_key
WHERE workspace_id = :workspace_id AND (created_at, id) < (:before_at::timestamptz, :before_id::uuid)
ORDER BY created_at DESC, id DESC LIMIT :limit;

-- name: lock_admin_keys
SELECT id FROM workspaces.api_key
WHERE workspace_id = :workspace_id AND scope = 'admin' AND revoked_at IS NULL ORDER BY id FOR NO KEY UPDATE;

-- name: revoke_key
UPDATE workspaces.api_key SET revoked_at = clock_timestamp()
WHERE workspace_id = :workspace_id AND id = :id AND revoked_at IS NULL RETURNING *;

-- name: find_key
SELECT * FROM workspaces.find_api_key(:key_hash);
