package memory_test

import (
	"bytes"
	"encoding/base64"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func storedText(c client, stored servertest.Reply) servertest.Reply {
	return c.Call("get_document", M{"item_id": stored.OK().Get("item_id")})
}

func TestFilesKeepTheirMeaning(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	c := s.Admin().NewToken(nil).Signed(aauth.Ed25519)
	upload := func(name, file, encoding string) servertest.Reply {
		return c.Call("ingest_document", M{"filename": name, "content_base64": []byte(file), "encoding": encoding})
	}
	for encoding, file := range map[string][2]string{
		"windows-1250": {"Ra\xe8un je pla\xe6en, brod \xe8eka u luci.\n", "Račun je plaćen, brod čeka u luci.\n"},
		"cp437":        {"Caf\x82 in M\xa0laga\n", "Café in Málaga\n"},
	} {
		upload("a.txt", file[0], "").Refused("INVALID_ARGUMENT").Contains("line 1").Contains("encoding")
		storedText(c, upload("a.txt", file[0], encoding).Lacks("warnings")).Has("text", file[1])
	}
	// Croatian for "paid", which Danish could have spelt.
	upload("b.txt", "pla\xe6en", "").Has("warnings.#", "1").Contains("windows-1252").Contains("plaæen")

	storedText(c, upload("c.html", "<table><tr><th>Item<th>Debit<th>Credit<tr><td>Refund<td><td>40</table>", "")).Contains("Refund | | 40")
	storedText(c, upload("d.html", `10<sup>6</sup> <del>40</del><ins>25</ins> <a href="/p">Prices</a><ol start=4><li>Drain</ol>`, "")).
		Has("text", "10^6 ~~40~~ 25 Prices (/p)\n\n4. Drain")
	storedText(c, c.Call("ingest_document", M{"content": "<div>logo</div>\n\nIt gives a Vec<String>."})).Has("content_type", "text/markdown").Contains("Vec<String>")
	c.Call("ingest_document", M{"content": "---\nname: Tides\n---\nTwice a day."}).Has("title", "Tides")

	const text = "Is the crane repaired??? Or is it >>> still down? Ask.\n"
	encoded := base64.StdEncoding.EncodeToString([]byte(text))
	for _, form := range []string{
		encoded, encoded[:30] + "\r\n  " + encoded[30:] + "\n", strings.TrimRight(encoded, "="), base64.RawURLEncoding.EncodeToString([]byte(text)),
		"data:text/plain;base64," + encoded, "DATA:;base64," + strings.ReplaceAll(encoded, "=", "%3D"), "data:," + strings.ReplaceAll(text, "\n", "%0A") + " ",
	} {
		storedText(c, c.Tool("ingest_document", M{"content_base64": form})).Has("text", text)
	}
	storedText(c, c.Call("ingest_document", M{"content_base64": "data:text/html;charset=cp1251;base64,PGI+5OA="})).Has("text", "да")
	for _, bad := range []string{"this is plain text", "abcde", "YQ==Yg==", "a+b_", "SGVs*bG8", "data:text/plain;base64"} {
		c.Call("ingest_document", M{"content_base64": bad}).Refused("INVALID_ARGUMENT").Contains("content_base64 is not")
	}
	s.Admin().Call("verify-ledger", nil).Has("ok", "true").Has("libraries.0.request_only", "0")
}

// multipartForm returns a multipart body and its type. A field whose name has an @ is a file.
func multipartForm(t *testing.T, fields ...string) (body []byte, contentType string) {
	var b bytes.Buffer
	w := multipart.NewWriter(&b)
	for i := 0; i < len(fields); i += 2 {
		name, filename, isFile := strings.Cut(fields[i], "@")
		if !isFile {
			must(t, w.WriteField(name, fields[i+1]))
			continue
		}
		part, err := w.CreateFormFile(name, filename)
		must(t, err)
		_, err = part.Write([]byte(fields[i+1]))
		must(t, err)
	}
	must(t, w.Close())
	return b.Bytes(), w.FormDataContentType()
}

// unsignedQuery adds a query to a request that has been signed.
type unsignedQuery string

func (q unsignedQuery) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.URL.RawQuery = string(q)
	return http.DefaultTransport.RoundTrip(r)
}

func TestTheIngestRouteTakesFormsAndFiles(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	const route, curl = "/library/api/ingest/", "application/x-www-form-urlencoded"
	plain, signed := s.Admin(), s.Admin().NewToken(nil).Signed(aauth.Ed25519)
	post := func(c client, query, contentType string, body any) servertest.Reply {
		return c.With("Content-Type", contentType).Do(http.MethodPost, route+query, body)
	}
	for _, c := range []client{plain, signed} {
		body, contentType := multipartForm(t, "file@notes.md", "\xe4\xe0 *ok*", "encoding", "cp1251", "title", "Notes")
		storedText(c, post(c, "", contentType, body)).Has("text", "да *ok*").Has("source_ref", "notes.md").Has("title", "Notes").Has("content_type", "text/markdown")
		storedText(c, post(c, "", "text/html; charset=cp1251", "<b>\xe4\xe0")).Has("text", "да")
		storedText(c, post(c, "", curl, "\xff\xfe#\x00 \x00A\x00")).Has("title", "A")
		storedText(c, post(c, "", curl, "title=Tides&content=High+%26+low")).Has("text", "High & low").Has("title", "Tides")
		storedText(c, post(c, "", "text/markdown", "{{ template }}")).Has("text", "{{ template }}")
		// As the release did, whatever the type.
		storedText(c, post(c, "", "text/markdown", `{"content": "In JSON."}`)).Has("text", "In JSON.")
	}
	storedText(plain, post(plain, "?filename=data.json&library_uid=Personal", "application/json", `{"content": "a", "b": 1}`)).Has("text", `{"content": "a", "b": 1}`)
	storedText(plain, plain.With("Content-Type", "text/plain").Do(http.MethodPost, "/ingest_document?filename=a.md", "b")).Has("content_type", "text/markdown")
	storedText(signed, post(signed, "?filename=signed.md", curl, "c")).Has("source_ref", "signed.md")
	plain.Call("verify-ledger", nil).Has("ok", "true").Has("libraries.0.proved", "7")

	stored := plain.Call("list_items", nil).Get("items.#")
	two, twoType := multipartForm(t, "file@a.md", "a", "file@b.md", "b")
	one, oneType := multipartForm(t, "file@a.md", "a", "tittle", "A")
	post(plain, "", twoType, two).Refused("INVALID_ARGUMENT").Contains("more than one file")
	post(plain, "", oneType, one).Refused("INVALID_ARGUMENT").Contains("Did you mean title?")
	post(plain, "", twoType, two[:len(two)/2-20]).Refused("INVALID_ARGUMENT").Contains("cut short")
	post(plain, "", curl, `{"content": "cut`).Refused("INVALID_ARGUMENT").Contains("JSON")
	post(plain, "", "application/json", `content`).Refused("INVALID_ARGUMENT").Contains("JSON")
	post(plain, "?filename=a.pdf", curl, "%PDF-1.7").Refused("INVALID_ARGUMENT").Contains("PDF")
	signed.Transport.(*aauth.Transport).Base = unsignedQuery("source_ref=notes.md")
	post(signed, "", "text/plain", "Aimed elsewhere.").Refused("INVALID_ARGUMENT").Contains("the signature must cover")
	plain.Call("list_items", nil).Has("items.#", stored).Lacks("Aimed")
}
