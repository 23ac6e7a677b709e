package tools

import (
	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
)

func (r *Registry) declareDocuments() {
	m, sources := r.s.Memory, []attribution.Path{attribution.Sources}
	declareTool(r, Operation{
		Name: "ingest_document", Title: "Store a document", need: writesMemory, paths: sources, Idempotent: true, TakesDocument: true,
		Description: "Keep a long text, such as notes or a web page, so that its passages can be found. New content under the same source_ref replaces the old.",
	}, stamped(m.Documents.Ingest))

	declareTool(r, Operation{
		Name: "get_document", Title: "Read a document", need: readsMemory, ReadOnly: true,
		Description: "Read a document's text. A long one comes in pages: pass next_cursor as cursor.",
	}, scoped(m.Documents.Read))

	declareTool(r, Operation{
		Name: "delete_document", Title: "Delete a document", need: writesMemory, paths: documents.ChangePaths, Destructive: true, Idempotent: true,
		Description: "Hide a document from every read. The user can restore it.",
	}, stamped(m.Documents.Delete))

	declareTool(r, Operation{
		Name: "get_chunk", Title: "Read a passage", need: readsMemory, ReadOnly: true,
		Description: "Read one passage of a document, by its chunk_id.",
	}, scoped(m.Documents.Chunk))

	declareTool(r, Operation{
		Name: "list_items", Title: "List documents", need: readsMemory, ReadOnly: true,
		Description: "List the stored documents, newest first.",
	}, scoped(m.Documents.Items))

	// These do what two of the tools do, so a token needs leave to call those.
	const jobs = " /library/api/jobs/"
	ingests, lists := iam.Need{Capability: iam.MemoryWrite, Tool: "ingest_document"}, iam.Need{Capability: iam.MemoryRead, Tool: "list_items"}
	declare(r, Operation{
		Name: "submit-document", Route: "POST /library/api/ingest/", need: ingests, paths: sources, Idempotent: true, TakesDocument: true,
		Description: "Store a document, and return its job without waiting for a long one to be indexed. " +
			"In place of JSON, it takes a multipart form with a file, or a file by itself with the other fields in the query.",
	}, stamped(m.Documents.Submit))

	declare(r, Operation{
		Name: "list-jobs", Route: "GET" + jobs, need: lists, ReadOnly: true, Description: "List the jobs that index documents, newest first.",
	}, scoped(m.Documents.Jobs))

	declare(r, Operation{
		Name: "get-job", Route: "GET" + jobs + "{job_id}/", need: lists, ReadOnly: true, Description: "Show one job and its progress.",
	}, scoped(m.Documents.Job))

	declare(r, Operation{
		Name: "retry-job", Route: "POST" + jobs + "{job_id}/retry/", need: ingests, Idempotent: true, Description: "Queue a failed job again.",
	}, scoped(m.Documents.RetryJob))

	declare(r, Operation{
		Name: "preview-document", need: ingests, ReadOnly: true, TakesDocument: true,
		Description: "Say whether storing a text would make a document, replace one or change nothing.",
	}, scoped(m.Documents.Preview))

	declare(r, Operation{
		Name: "list-deleted-documents", need: manage(iam.MemoryRead), ReadOnly: true,
		Description: "List the deleted documents that the caller could restore, the last deleted first, each with who deleted it.",
	}, scoped(m.Documents.Deleted))

	declare(r, Operation{
		Name: "restore-document", need: manage(iam.MemoryWrite), paths: documents.ChangePaths, Description: "Bring back a deleted document.",
	}, stamped(m.Documents.Restore))

	declare(r, Operation{
		Name: "erase-document", need: manage(iam.MemoryWrite), paths: changePaths, Destructive: true,
		Description: "Destroy every version of a document for good, with its chunks and the signed requests that held it.",
	}, stamped(m.Quarantine.EraseDocument))
}

func (r *Registry) declareTransfer() {
	m := r.s.Memory
	declare(r, Operation{
		Name: "export-records", need: manage(iam.MemoryRead), ReadOnly: true,
		Description: "Read a page of all that a library shows, with its attribution, as the lines of an export.",
	}, scoped(m.Portable.Export))

	declare(r, Operation{
		Name: "import-records", need: manage(iam.MemoryWrite), Idempotent: true, TakesDocument: true,
		// A corrected value may be as deep as correct allows, and a record holds it this much deeper.
		extraDepth: 3,
		paths: []attribution.Path{
			attribution.Observations, attribution.Corrections, attribution.Sources, attribution.Relationships, attribution.TimelineEvents,
		},
		Description: "Add the records that a library does not hold yet, stamped as the caller's, and report those that are not whole.",
	}, stamped(m.Portable.Import))
}
