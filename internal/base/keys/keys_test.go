package keys

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
)

const countingKey = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"

func mustParse(t *testing.T, digits string) Root {
	t.Helper()
	root, err := ParseHex(digits)
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func TestDerivedKeysNeverChange(t *testing.T) {
	root := mustParse(t, countingKey)
	for got, want := range map[string]string{
		hex.EncodeToString(root.AuthKey().Seed()):    "957a9e8782b4dcbdfbdc0b5e14e221ec2d4a03b3d3099d0fb27677d39f5df964",
		hex.EncodeToString(root.Derive(purposeData)): "1d806ecfc25bc9be0f175f140e68bb019bc53f76a6924e7536eb4f59f33909c9",
		hex.EncodeToString(root.Derive(purposeLogs)): "6d35d6ab1194d3212aed0c952b2dbcbb1a964bfdf093502ce05df655b74ae332",
		root.BearerToken():                           "ef6f05e49cfc0f6d0a792d25554f2fd362aaaca8171946042375157654caf717",
	} {
		if got != want {
			t.Errorf("derived %s, want %s", got, want)
		}
	}
}

func TestMnemonicGivesTheStandardSeed(t *testing.T) {
	phrase := strings.Repeat("abandon ", 11) + "about"
	for _, typed := range []string{phrase, "\ufeff " + strings.ToUpper(strings.ReplaceAll(phrase, " ", "\r\n")) + "\n"} {
		root, err := FromMnemonic(typed, "TREZOR")
		if err != nil || !strings.HasPrefix(root.Hex(), "c55257c360c07c72029aebc1b53c05ed0362ada38ead3e3e9efa3708e5349553") {
			t.Errorf("%q: not BIP-39's first vector: %v", typed, err)
		}
	}
	for typed, want := range map[string]string{
		strings.Repeat("abandon ", 12):               "checksum",
		strings.Repeat("abandon ", 11):               "has 11",
		strings.Repeat("abandon ", 11) + "sekretxyz": "word 12",
	} {
		if _, err := FromMnemonic(typed, ""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sekret") {
			t.Errorf("%q: error %v, want one that says %q and quotes nothing", typed, err, want)
		}
	}
}

func TestKeyFileAsEditorsSaveIt(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(countingKey + "\r\n")) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, content := range []string{countingKey, "\ufeff0x" + strings.ToUpper(countingKey) + "\r\n\r\n", string(wide)} {
		path := filepath.Join(t.TempDir(), "key")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if root, err := Load(Source{File: path}, true); err != nil || root.Hex() != countingKey {
			t.Errorf("%q: %v", content, err)
		}
	}
}

func TestLoadMakesOnlyItsOwnFile(t *testing.T) {
	source := Source{DataDir: t.TempDir()}
	first, err := Load(source, true)
	if err != nil {
		t.Fatal(err)
	}
	if again, err := Load(source, true); err != nil || !again.Equal(first) {
		t.Errorf("a second start got another key: %v", err)
	}
	if info, err := os.Stat(source.Path()); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the key file is %v, %v", info, err)
	}
	if _, err := Load(Source{File: filepath.Join(source.DataDir, "mistyped")}, true); err == nil {
		t.Error("a mistyped path got a new key")
	}
	if shown := fmt.Sprintf("%v %+v %#v %v", first, first, first, struct{ Root }{first}); strings.Contains(shown, first.Hex()[:16]) {
		t.Errorf("printing shows the key: %s", shown)
	}
}

func TestVaultBindsAValueToItsRow(t *testing.T) {
	const column Column = "rows.value_content"
	root, plain := mustParse(t, countingKey), []byte("the plan")
	vault := NewVault(root, true)
	sealed := vault.Seal(column, "a", plain)
	if opened, err := vault.Open(column, "a", sealed); err != nil || !bytes.Equal(opened, plain) || bytes.Contains(sealed, plain) {
		t.Fatalf("sealed %q, opened %q, %v", sealed, opened, err)
	}
	for name, open := range map[string]func() ([]byte, error){
		"another row":    func() ([]byte, error) { return vault.Open(column, "b", sealed) },
		"another column": func() ([]byte, error) { return vault.Open("rows.other_content", "a", sealed) },
		"another key":    func() ([]byte, error) { return NewVault(Generate(), true).Open(column, "a", sealed) },
		"clear text":     func() ([]byte, error) { return vault.Open(column, "a", plain) },
	} {
		if _, err := open(); err == nil {
			t.Errorf("opened as %s", name)
		}
	}
	off := NewVault(root, false)
	if !bytes.Equal(off.Seal(column, "a", plain), plain) || bytes.Contains(off.Seal("rows.key_secret", "a", plain), plain) {
		t.Error("without encryption, content must stay clear and secrets must not")
	}
	if vault.Blind("ab", "c") == vault.Blind("a", "bc") || vault.Blind("a") == off.Blind("a") {
		t.Error("Blind must tell its parts apart, and be keyed under encryption")
	}
}
