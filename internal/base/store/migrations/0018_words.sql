-- The word index is the same on both databases, and needs no extension of either.
{{if .Postgres}}
DROP INDEX search_index;
ALTER TABLE search_entries DROP COLUMN vector;
{{else}}
DROP TRIGGER search_entries_changed;
DROP TRIGGER search_entries_removed;
DROP TABLE search_changes;
DROP TABLE search_progress;
DROP TABLE search_index;
{{end}}

-- words_content lists an entry's words. An entry from before this migration has only
-- the hashes in terms, by which it is found until it has been rebuilt. Earlier migrations queue that.
ALTER TABLE search_entries ADD COLUMN words_content {{.Bytes}};
DROP INDEX search_entries_by_owner;
CREATE INDEX search_entries_by_owner ON search_entries (owner_id, item_id);
CREATE INDEX search_entries_in_order ON search_entries (library_id, doc);

-- A segment is the entries of a library up to last_doc that the segment before it lacks. If it is
-- packed, search_segment_bodies has it by word. size is that of its entries' lists, and
-- removed has the docs that have gone since it was packed, each after a space.
CREATE TABLE search_segments (
    library_id {{.ID}} NOT NULL,
    last_doc   BIGINT NOT NULL,
    id         {{.ID}} NOT NULL,
    packed     BOOLEAN NOT NULL,
    size       BIGINT NOT NULL,
    removed    TEXT NOT NULL,
    PRIMARY KEY (library_id, last_doc)
) {{.Clustered}};

CREATE TABLE search_segment_bodies (
    id           {{.ID}} PRIMARY KEY,
    library_id   {{.ID}} NOT NULL,
    body_content {{.Bytes}} NOT NULL
);

INSERT INTO search_segments (library_id, last_doc, id, packed, size, removed)
SELECT library_id, MAX(doc), 'seg_' || MAX(doc), FALSE, SUM(size), '' FROM (
    SELECT library_id, doc, length(terms) AS size, SUM(length(terms)) OVER (PARTITION BY library_id ORDER BY doc) AS so_far
    FROM search_entries) sized
GROUP BY library_id, so_far / 1000000;
