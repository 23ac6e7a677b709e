package keys

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"regexp"
	"strings"

	"golang.org/x/crypto/ssh"
)

// privateBlock stands in for pem.Decode, which needs the line ends that a key loses when it is pasted in a form.
var privateBlock = regexp.MustCompile(`(?s)-----BEGIN ([A-Z ]*PRIVATE KEY)-----(.*?)-----END `)

// Parse reads a root key: 64 hex digits, or an Ed25519 private key in PEM as openssl
// or ssh-keygen writes it. The root key of the second is its 32-byte seed.
func Parse(s string) (Root, error) {
	if strings.HasPrefix(s, "ssh-") {
		return Root{}, errors.New("this is a public key; its private key is in the file without .pub")
	}
	if !strings.Contains(s, "-----BEGIN ") {
		return ParseHex(s)
	}
	blocks := privateBlock.FindAllStringSubmatch(s, 2)
	switch len(blocks) {
	case 0:
		return Root{}, errors.New("the PEM text holds no whole private key; a public key or a certificate will not do, as a root key is 64 hex digits or a private key")
	case 1:
		return parsePrivateBlock(blocks[0][1], blocks[0][2])
	}
	return Root{}, errors.New("the PEM text holds several private keys; keep only one")
}

var (
	errLocked     = errors.New("the private key is locked with a passphrase; give a copy without one")
	errDamaged    = errors.New("the private key is damaged, or is not an Ed25519 key")
	errNotEd25519 = errors.New("the private key is not an Ed25519 key; make one with: openssl genpkey -algorithm ed25519")
)

// parsePrivateBlock passes on no error of a decoder, as that may quote the key.
func parsePrivateBlock(kind, body string) (Root, error) {
	if kind == "ENCRYPTED PRIVATE KEY" || strings.Contains(body, "Proc-Type:") {
		return Root{}, errLocked
	}
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	if err != nil {
		return Root{}, errDamaged
	}
	key, err := ssh.ParseRawPrivateKey(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		return Root{}, errLocked
	} else if err != nil {
		return Root{}, errDamaged
	}
	switch key := key.(type) {
	case ed25519.PrivateKey:
		return newRoot(key.Seed()), nil
	case *ed25519.PrivateKey:
		return newRoot(key.Seed()), nil
	}
	return Root{}, errNotEd25519
}
