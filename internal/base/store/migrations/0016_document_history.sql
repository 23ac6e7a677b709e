-- A row of documents is a version, a deletion or a restoration. The versions of the first release have no kind.
ALTER TABLE documents ADD COLUMN kind {{.ID}} NOT NULL DEFAULT '';
-- A version that repeats a text names the source that holds it, and its own source is empty.
ALTER TABLE documents ADD COLUMN text_source_id {{.ID}} NOT NULL DEFAULT '';
CREATE INDEX documents_deleted ON documents (library_id, id) WHERE kind = 'deletion';

-- A deletion and a restoration can leave one version with two views, so a view has an id of its own.
ALTER TABLE document_views ADD COLUMN document_id {{.ID}} NOT NULL DEFAULT '';
ALTER TABLE document_views ADD COLUMN item_id {{.ID}} NOT NULL DEFAULT '';
UPDATE document_views SET document_id = id, item_id = COALESCE((SELECT item_id FROM documents d WHERE d.id = document_views.id), '');
CREATE INDEX document_views_by_item ON document_views (item_id, low);

-- HTML is rendered in a new way. Which documents are HTML is sealed, so all are cut again.
INSERT INTO stale_subjects (library_id, kind, subject_id)
SELECT DISTINCT library_id, 'chunk', item_id FROM documents WHERE body_content IS NOT NULL
ON CONFLICT DO NOTHING;
