package web

import (
	"io"
	"mime/multipart"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
)

const (
	documentsPath        = "/documents/"
	deletedDocumentsPath = documentsPath + "deleted/"
)

var (
	documentsView        = newView("documents")
	passageView          = newView("passage")
	deletedDocumentsView = newView("deleteddocuments")
)

func documentsPage(v *visit) {
	var jobs []documents.Job
	for _, status := range []string{documents.Pending, documents.Failed} {
		jobs = append(jobs, ask[documents.Jobs](v, "list-jobs", documents.JobsInput{Status: status, Request: page.Request{Limit: 10}}).Jobs...)
	}
	v.learnNames()
	v.show(documentsView, "Documents", struct {
		documents.Items
		Jobs     []documents.Job
		Working  bool
		Writable []iam.Library
		MaxBytes int64
	}{
		ask[documents.Items](v, "list_items", documents.ItemsInput{Request: v.paging()}), jobs, len(jobs) > 0 && jobs[0].Status == documents.Pending,
		slices.DeleteFunc(slices.Clone(v.libraries()), func(lib iam.Library) bool { return !lib.Writable }), v.Limits.DocumentBytes,
	})
}

func passagePage(v *visit) {
	chunk := ask[documents.Chunk](v, "get_chunk", documents.ChunkInput{ChunkID: v.id()})
	v.learnNames()
	v.show(passageView, chunk.Title, chunk)
}

func uploadDocuments(v *visit) {
	var files []*multipart.FileHeader
	if v.r.MultipartForm != nil {
		files = v.r.MultipartForm.File["file"]
	}
	if len(files) == 0 {
		v.check(fault.Invalid("choose a file"))
	}
	outcome := "Stored " + count(len(files), "document", "documents") + "."
	warned := 0
	for i, file := range files {
		in := documents.SubmitInput{LibraryUID: v.field("library"), Upload: documents.Upload{Filename: file.Filename, Encoding: v.field("encoding")}}
		in.Bytes, v.err = readUpload(file)
		stored := ask[documents.Ingested](v, "submit-document", in)
		if len(stored.Warnings) > 0 {
			// The outcome travels in a cookie, which has room for one.
			if warned++; warned == 1 {
				outcome += " " + fault.Quote(file.Filename) + ": " + stored.Warnings[0]
			}
		}
		if v.err != nil {
			failure := *fault.From(v.err)
			if failure.Message = fault.Quote(file.Filename) + ": " + failure.Message; i > 0 {
				failure.Hint += " The files before it were stored."
			}
			v.err = &failure
			return
		}
	}
	if warned > 1 {
		outcome += " Check the others too: " + count(warned-1, "has", "have") + " such a warning."
	}
	v.done(documentsPath, outcome)
}

func readUpload(header *multipart.FileHeader) (documents.Base64, error) {
	file, err := header.Open()
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(file)
	return documents.EncodeBase64(data), err
}

func retryJob(v *visit) {
	v.do("retry-job", documents.JobRef{JobID: v.id()})
	v.done(documentsPath, "The job is queued again.")
}

func deleteDocument(v *visit) {
	v.do("delete_document", documents.ItemRef{ItemID: v.id()})
	v.done(deletedDocumentsPath, "The document is hidden from every read. You can restore it here.")
}

func deletedDocumentsPage(v *visit) {
	v.learnNames()
	v.show(deletedDocumentsView, "Deleted documents", ask[documents.DeletedItems](v, "list-deleted-documents", documents.DeletedInput{Request: v.paging()}))
}

func restoreDocument(v *visit) {
	v.do("restore-document", documents.ItemRef{ItemID: v.id()})
	v.done(documentsPath, "The document is restored.")
}

func eraseDocument(v *visit) {
	v.do("erase-document", quarantine.ItemRef{ItemID: v.id()})
	v.done(documentsPath, "The document is erased, with its earlier versions.")
}
