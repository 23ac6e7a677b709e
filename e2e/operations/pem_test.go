package operations

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func pkcs8(t *testing.T, key any) string {
	t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

func keyFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key.pem")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestRootKeyInPEM(t *testing.T) {
	t.Parallel()
	_, key, err := ed25519.GenerateKey(nil)
	must(t, err)
	text := pkcs8(t, key)
	file := keyFile(t, text)
	s := servertest.StartProcess(t, "COLOPHON_KEY_FILE_PATH="+file, "COLOPHON_ENCRYPTION_ENABLED=true")
	s.Admin().Call("store", note("kept", marker)).OK()
	// A password field drops the line ends of what is pasted in it.
	for _, typed := range []string{strings.ReplaceAll(text, "\n", ""), hex.EncodeToString(key.Seed())} {
		s.Tab().SignInWithKey(typed).Get("/").At("/")
	}

	s.Stop()
	s.CLI("key", "rotate")
	retired, err := filepath.Glob(file + ".retired-*")
	if must(t, err); len(retired) != 1 {
		t.Fatalf("the retired keys are %q", retired)
	}
	if kept, err := os.ReadFile(retired[0]); err != nil || !bytes.Equal(kept, []byte(text)) {
		t.Errorf("rotation did not keep the old file as it was: %v", err)
	}
	s.Restart()
	s.Admin().Call("retrieve_entities", nil).Contains(marker)
}

func TestFormsOfAKeyFile(t *testing.T) {
	t.Parallel()
	_, key, err := ed25519.GenerateKey(nil)
	must(t, err)
	openSSH, err := ssh.MarshalPrivateKey(key, "ada@laptop")
	must(t, err)
	const public = "-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----\n"
	text := pkcs8(t, key)
	for _, content := range []string{
		text, string(pem.EncodeToMemory(openSSH)), public + text, "The memory's key\n" + text + "\n\n",
		"\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", " \r  "),
	} {
		if root, err := keys.ReadFile(keyFile(t, content)); err != nil || root.Hex() != hex.EncodeToString(key.Seed()) {
			t.Errorf("%q gave another key: %v", content, err)
		}
	}

	curve, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	locked, err := ssh.MarshalPrivateKeyWithPassphrase(key, "", []byte("open"))
	must(t, err)
	for content, want := range map[string]string{
		"ssh-ed25519 AAAA ada@laptop\n": "a public key",
		public:                          "a public key", text[:60]: "no whole private key", text + text: "several", pkcs8(t, curve): "not an Ed25519 key",
		text[:30] + text[34:]: "damaged", string(pem.EncodeToMemory(locked)): "passphrase",
		strings.ReplaceAll(text, "PRIVATE", "ENCRYPTED PRIVATE"): "passphrase",
	} {
		if _, err := keys.ReadFile(keyFile(t, content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
