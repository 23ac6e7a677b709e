-- into_entity_id is the other entity of a merge or of its undoing. found_by is "name" where
-- the name among an observation's fields only found the entity.
ALTER TABLE observations ADD COLUMN into_entity_id {{.ID}} NOT NULL DEFAULT '';
ALTER TABLE observations ADD COLUMN found_by {{.ID}} NOT NULL DEFAULT '';
CREATE INDEX observations_merges ON observations (into_entity_id) WHERE into_entity_id <> '';

-- kind is empty for an assertion, and else "removal" or "restoration".
ALTER TABLE relationships ADD COLUMN kind {{.ID}} NOT NULL DEFAULT '';
CREATE INDEX relationships_removals ON relationships (library_id, id) WHERE kind = 'removal';

-- An import can bring back what was erased.
DELETE FROM imported_ids WHERE NOT EXISTS (SELECT 1 FROM entities e WHERE e.id = imported_ids.local_id);

-- All that follows is derived.

-- loose_key is the blinded name without its type, accents, punctuation and order.
ALTER TABLE entities ADD COLUMN loose_key {{.Bytes}};
CREATE INDEX entities_by_loose_name ON entities (library_id, loose_key);

-- The loose keys of an entity's other names: its aliases, and what higher tiers call it.
CREATE TABLE entity_names (
    entity_id  {{.ID}} NOT NULL,
    loose_key  {{.Bytes}} NOT NULL,
    library_id {{.ID}} NOT NULL,
    PRIMARY KEY (entity_id, loose_key)
) {{.Clustered}};
CREATE INDEX entity_names_by_key ON entity_names (loose_key);

-- merged_into is the entity that a merge has made, on its own snapshot and on those of its
-- parts. The parts count as deleted, so that no list shows them.
ALTER TABLE snapshots ADD COLUMN merged_into {{.ID}} NOT NULL DEFAULT '';
CREATE INDEX snapshots_by_merge ON snapshots (merged_into) WHERE merged_into <> '';

-- The full pages of a snapshot's long lists. The id is the snapshot's, the list's number and the page's, with dots between.
CREATE TABLE snapshot_pages (
    id            {{.ID}} PRIMARY KEY,
    library_id    {{.ID}} NOT NULL,
    items_content {{.Bytes}} NOT NULL
);

-- Each value and list item of each live snapshot. lookup_key is the blinded field and value.
CREATE TABLE entity_values (
    lookup_key  {{.Bytes}} NOT NULL,
    snapshot_id {{.ID}} NOT NULL,
    library_id  {{.ID}} NOT NULL,
    PRIMARY KEY (lookup_key, snapshot_id)
) {{.Clustered}};

-- day counts from 1970 to the date as it was written, and whole_day marks a date without a time.
ALTER TABLE timeline_events ADD COLUMN day BIGINT NOT NULL DEFAULT 0;
ALTER TABLE timeline_events ADD COLUMN whole_day BOOLEAN NOT NULL DEFAULT FALSE;
UPDATE timeline_events SET day = occurs_at / 86400000000;

-- The server fills all this in the background.
INSERT INTO stale_subjects (library_id, kind, subject_id) SELECT library_id, 'entity', id FROM entities WHERE TRUE ON CONFLICT DO NOTHING;
