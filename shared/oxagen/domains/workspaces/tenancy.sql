-- name: insert_workspace
INSERT INTO workspaces.workspace (id, tenant_id, name) VALUES (:workspace_id, :tenant_id, :name) RETURNING *;

-- name: get_workspace
SELECT * FROM workspaces.workspace WHERE id = :workspace_id;

-- name: list_workspaces
SELECT * FROM workspaces.workspace ORDER BY created_at, id;

-- name: workspace_ids
SELECT id::text FROM workspaces.workspace;
