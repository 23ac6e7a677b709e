-- Which token was handed the secret of a token, a team or a federation grant. A team and a grant get a new secret
-- now and then, so they may have had several makers; the latest is the one that bounds them. What a person made has none.
CREATE TABLE delegations (
    made_id  {{.ID}} NOT NULL,
    maker_id {{.ID}} NOT NULL,
    latest   BOOLEAN NOT NULL,
    PRIMARY KEY (made_id, maker_id)
);
CREATE INDEX delegations_by_maker ON delegations (maker_id);
{{.Watch "delegations"}}

-- The tokens that can manage and that an agent has signed with.
CREATE TABLE agent_held_credentials (id {{.ID}} PRIMARY KEY);
{{.Watch "agent_held_credentials"}}

-- A lent token was made by another user, and reaches the personal library only until its own user has signed in.
-- One that was made on the data folder is not lent. For older tokens only the audit trail can tell, where it is in the clear.
ALTER TABLE users ADD COLUMN has_signed_in BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE user_tokens ADD COLUMN lent BOOLEAN NOT NULL DEFAULT FALSE;
UPDATE user_tokens SET lent = TRUE WHERE issued_by <> user_id AND NOT EXISTS (
    SELECT 1 FROM audit_events e WHERE e.user_id = user_tokens.issued_by AND e.operation = 'create-api-key' AND e.outcome = 'ok'
    {{- if .Postgres}}
    AND position(convert_to('"credential":"local"', 'UTF8') IN e.detail_log) > 0
    AND position(convert_to('"target":"' || user_tokens.id, 'UTF8') IN e.detail_log) > 0
    {{- else}}
    AND instr(e.detail_log, CAST('"credential":"local"' AS BLOB)) > 0
    AND instr(e.detail_log, CAST('"target":"' || user_tokens.id AS BLOB)) > 0
    {{- end}}
);

-- pinned_with lists the credentials for which a pin does not count, as their holders made it. limited_by is the
-- credential that set all of the agent's limits, if one did.
ALTER TABLE agents ADD COLUMN pinned_with TEXT NOT NULL DEFAULT 'null';
ALTER TABLE agents ADD COLUMN limited_by TEXT NOT NULL DEFAULT '';

-- Anyone can be made a library's owner, so it is the maker's own. An older library counts as its only owner's.
ALTER TABLE libraries ADD COLUMN made_by {{.ID}} NOT NULL DEFAULT '';
UPDATE libraries SET made_by = COALESCE((
    SELECT MIN(m.user_id) FROM library_members m WHERE m.library_id = libraries.id AND m.role = 'owner' HAVING COUNT(*) = 1
), '');

-- What a user has chosen about a library that is shared with them: heard, muted or left.
CREATE TABLE library_choices (
    user_id    {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    library_id {{.ID}} NOT NULL REFERENCES libraries (id) ON DELETE CASCADE,
    choice     TEXT NOT NULL,
    PRIMARY KEY (user_id, library_id)
);
{{.Watch "library_choices"}}
ALTER TABLE users ADD COLUMN mutes_new_libraries BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE workspaces ADD COLUMN only_admins_open BOOLEAN NOT NULL DEFAULT FALSE;
