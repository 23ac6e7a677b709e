package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"net/http"
	"sync"
	"time"
)

//go:embed assets templates
var files embed.FS

var assetVersions sync.Map // name → hash of the content

// assetURL names the content, so that browsers can keep it for good.
func assetURL(name string) (string, error) {
	version, ok := assetVersions.Load(name)
	if !ok {
		data, err := files.ReadFile("assets/" + name)
		if err != nil {
			return "", err
		}
		sum := sha256.Sum256(data)
		version = hex.EncodeToString(sum[:6])
		assetVersions.Store(name, version)
	}
	return "/assets/" + name + "?v=" + version.(string), nil
}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	data, err := files.ReadFile("assets/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	// During an upgrade, a page from one release can ask an instance of another.
	w.Header().Set("Cache-Control", "no-cache")
	if current, err := assetURL(name); err == nil && current == r.URL.RequestURI() {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
}
