package oauth

import (
	"errors"
	"net/http"
	"net/url"
	"os"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/logged"
)

// A document is kept as long as its headers say, within these bounds.
const (
	minFresh     = 30 * time.Second
	defaultFresh = time.Hour
	maxFresh     = 24 * time.Hour
)

// isDocument reports whether a client id is the URL of a client ID metadata document.
func isDocument(id string) bool {
	u, err := url.Parse(id)
	return err == nil && strings.HasPrefix(id, "https://") && u.Hostname() != "" && u.User == nil && !strings.Contains(id, "#") &&
		len(u.Path) > 1 && path.Clean(u.Path) == strings.TrimSuffix(u.Path, "/")
}

// verifiedHost is the site that vouches for a client's name, or "" if the client registered itself.
func verifiedHost(id string) string {
	if u, err := url.Parse(id); err == nil && isDocument(id) {
		return u.Host
	}
	return ""
}

func (s *server) parseDocument(raw []byte) (metadata, error) {
	m, err := s.parseMetadata(raw, public)
	switch {
	case err != nil:
		return m, err
	case !isDocument(m.ID):
		return m, fault.Invalid("client_id is not an HTTPS URL with a path")
	case m.hasSecret():
		return m, fault.Invalid("a document is public, so its client cannot use a shared secret")
	}
	return m, nil
}

// fetchDocument renews a client from its URL. If that fails, the kept copy serves on.
func (s *server) fetchDocument(r *http.Request, id string, kept *client) (*client, error) {
	ctx, known := r.Context(), kept.ID != ""
	// A known client is fetched no more often than minFresh allows.
	if !known {
		if err := s.admitStranger(r); err != nil {
			return nil, err
		}
	}
	// The cause of a failed fetch would tell a stranger about our network.
	why := "it could not be fetched; the server's log has the cause"
	var m metadata
	raw, header, err := s.Outbound.Get(ctx, id)
	if err == nil {
		if m, err = s.parseDocument(raw); err == nil && m.ID != id {
			err = errors.New("the client_id in it is not its URL")
		}
		if err != nil {
			why = err.Error()
		}
	}
	if err == nil {
		if m.KeySetURL != "" && m.KeySetURL == kept.KeySetURL {
			s.fetchKeys(ctx, &kept.metadata)
			m.KeySet = kept.KeySet
		}
		kept.metadata, kept.freshUntil = m, s.Now().Add(freshFor(header))
		return kept, s.save(ctx, kept)
	}
	s.Log.WarnContext(ctx, "could not use a client's metadata document", "client", logged.Origin(id), "error", err, "using_kept_copy", known)
	if !known {
		return nil, badClient("client_document", "the client's metadata document is not usable: %s", why)
	}
	kept.freshUntil = s.Now().Add(minFresh)
	return kept, s.save(ctx, kept)
}

// freshFor reads Cache-Control (RFC 9111, section 5.2.2).
func freshFor(h http.Header) time.Duration {
	fresh := defaultFresh
	for directive := range strings.SplitSeq(strings.ToLower(strings.Join(h.Values("Cache-Control"), ",")), ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(directive), "="); name {
		case "no-store", "no-cache":
			return minFresh
		case "max-age":
			// Out of range, this gives the largest number; otherwise, on an error, zero.
			seconds, _ := strconv.ParseInt(strings.Trim(value, `"`), 10, 32)
			fresh = time.Duration(seconds) * time.Second
		}
	}
	return min(max(fresh, minFresh), maxFresh)
}

// readPinned returns the clients that are known without registering or fetching.
func (s *server) readPinned() (map[string]*client, error) {
	pinned := map[string]*client{builtInClient: {metadata: metadata{ID: builtInClient, AuthMethod: public}, approved: true}}
	for _, file := range s.Settings.PinnedClients {
		raw, err := os.ReadFile(file)
		if err != nil {
			return nil, config.Errorf("oauth-pinned-clients", "%w", err)
		}
		m, err := s.parseDocument(raw)
		if m.KeySetURL != "" && m.mayUse(public) {
			// Its keys are out of reach, and it has said that it can do without.
			m.AuthMethod, m.AuthMethods, m.KeySetURL = public, nil, ""
		}
		if err == nil && m.KeySetURL != "" {
			err = errors.New("nothing is fetched for a pinned client, so put its keys in jwks, in place of jwks_uri")
		}
		if err != nil {
			return nil, config.Errorf("oauth-pinned-clients", "%s: %w", file, err)
		}
		pinned[m.ID] = &client{metadata: m, approved: true}
	}
	return pinned, nil
}
