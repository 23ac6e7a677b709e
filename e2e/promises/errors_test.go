package promises

import (
	"path"
	"reflect"
	"regexp"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/testenv/surface"
)

// errorCodes says where each family of codes is written in the source, and how.
// The codes of a failed signature are constants of package aauth, and are listed with its names.
var errorCodes = []struct {
	family   string
	folders  []string
	spelling *regexp.Regexp
}{
	{"error_code", []string{"internal/base/fault"}, regexp.MustCompile(`\bCode = "(\w+)"`)},
	{"oauth", []string{"oauth", "internal/access/connection"}, regexp.MustCompile(
		`"((?:invalid|unsupported|unauthorized)_\w+|` +
			`access_denied|authorization_pending|slow_down|expired_token|server_error|temporarily_unavailable)"`)},
	{"v1", []string{"internal/transport/api"}, regexp.MustCompile(`(?:fault\.\w+:|kind =|authFailure +=|accessDenied +=) "([a-z -]+)"`)},
	{"peer_trouble", []string{"internal/federation"}, regexp.MustCompile(`\btrouble[A-Z]\w* += "(\w+)"`)},
	{"notice", []string{"internal/federation"}, regexp.MustCompile(`(?:Code:|code\b.*=) "(federation_\w+)"`)},
}

func TestSurfaceOfErrors(t *testing.T) {
	t.Parallel()
	reply := shape{t: t}
	reply.addType("reply", reflect.TypeFor[fault.Error]())
	lines := reply.lines
	for _, file := range sourceFiles(t) {
		for _, codes := range errorCodes {
			if !within(path.Dir(file), codes.folders) {
				continue
			}
			for _, match := range codes.spelling.FindAllStringSubmatch(readFile(t, file), -1) {
				lines = append(lines, codes.family+" "+match[1])
			}
		}
	}
	surface.Check(t, "errors", lines)
}
