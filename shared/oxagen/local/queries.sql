-- name: set_clock_offset
-- Returns whether the day that the offset leads to is closed, so that rows will be stamped after it.
UPDATE audit.calendar SET clock_offset = make_interval(secs => CAST(:hours AS double precision) * 3600)
RETURNING closed_through, CAST((clock_timestamp() + clock_offset) AT TIME ZONE 'UTC' AS date) <= closed_through AS closed

-- name: is_too_powerful
SELECT rolsuper OR rolbypassrls OR has_table_privilege('audit.event', 'UPDATE')
FROM pg_roles WHERE rolname = current_user
