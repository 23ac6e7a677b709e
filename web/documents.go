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

const documentsPath = "/documents/"

var (
	documentsView = newView("documents")
	passageView   = newView("passage")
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
	for i, file := range files {
		in := documents.SubmitInput{LibraryUID: v.field("library"), Upload: documents.Upload{Filename: file.Filename, Encoding: v.field("encoding")}}
		in.Bytes, v.err = readUpload(file)
		if v.do("submit-document", in); v.err != nil {
			failure := *fault.From(v.err)
			if failure.Message = fault.Quote(file.Filename) + ": " + failure.Message; i > 0 {
				failure.Hint += " The files before it were stored."
			}
			v.err = &failure
			return
		}
	}
	v.done(documentsPath, "Stored "+count(len(files), "document", "documents")+".")
}

func readUpload(header *multipart.FileHeader) ([]byte, error) {
	file, err := header.Open()
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(file)
}

func retryJob(v *visit) {
	v.do("retry-job", documents.JobRef{JobID: v.id()})
	v.done(documentsPath, "The job is queued again.")
}

func eraseDocument(v *visit) {
	v.do("erase-document", quarantine.ItemRef{ItemID: v.id()})
	v.done(documentsPath, "The document is erased, with its earlier versions.")
}
