// Package keys holds the root key and everything derived from it.
//
// No key is used for two purposes: each comes from the root by HKDF-SHA256
// under its own info string. Start with [Load], then [Vault].
package keys

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/cosmos/go-bip39"
	"golang.org/x/text/unicode/norm"
)

// Purpose is the HKDF info string of a derived key. Stored data depends on these.
type Purpose string

// The purposes that keys are derived for.
const (
	purposeAuth   Purpose = "neotoma-auth-v1"
	purposeData   Purpose = "neotoma-data-v1"
	purposeLogs   Purpose = "neotoma-logs-v1"
	purposeBearer Purpose = "neotoma-mcp-auth-v1"
	purposeSecret Purpose = "colophon-secrets-v1"
	purposeIndex  Purpose = "colophon-index-v1"
	purposeCheck  Purpose = "colophon-key-check-v1"
	purposeVouch  Purpose = "colophon-key-check-v2"

	CookieSigning    Purpose = "colophon-cookie-signing-v1"
	CookieEncryption Purpose = "colophon-cookie-encryption-v1"
	RefreshChain     Purpose = "colophon-refresh-chain-v1"
	MCPSession       Purpose = "colophon-mcp-session-v1"
)

const keySize = 32

// Root is the secret that all keys derive from. Printing or logging it shows nothing.
type Root struct {
	// A function cannot be printed, not even as the field of another struct.
	secret func() []byte
}

func newRoot(b []byte) Root { return Root{func() []byte { return b }} }

// Generate makes a random root key.
func Generate() Root {
	b := make([]byte, keySize)
	_, _ = rand.Read(b) // never fails
	return newRoot(b)
}

// ParseHex reads a root key written as 64 hex digits.
func ParseHex(s string) (Root, error) {
	s = strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(s), "")), "0x")
	if len(s) != 2*keySize {
		return Root{}, fmt.Errorf("a root key is %d hex digits, but this has %d characters", 2*keySize, len(s))
	}
	b, err := hex.DecodeString(s)
	if err != nil {
		// The decoder's error would quote part of the key.
		return Root{}, errors.New("a root key has only the digits 0-9 and a-f")
	}
	return newRoot(b), nil
}

// FromMnemonic returns the root key of a BIP-39 phrase: its standard 64-byte seed.
func FromMnemonic(phrase, passphrase string) (Root, error) {
	words := strings.Fields(strings.ToLower(norm.NFKD.String(strings.TrimPrefix(phrase, "\ufeff"))))
	if n := len(words); n < 12 || n > 24 || n%3 != 0 {
		return Root{}, fmt.Errorf("a mnemonic has 12, 15, 18, 21 or 24 words, but this has %d", n)
	}
	for i, word := range words {
		if _, ok := bip39.ReverseWordMap[word]; !ok {
			return Root{}, fmt.Errorf("word %d of the mnemonic is not in the BIP-39 English list", i+1)
		}
	}
	seed, err := bip39.NewSeedWithErrorChecking(strings.Join(words, " "), norm.NFKD.String(passphrase))
	if err != nil {
		return Root{}, errors.New("the mnemonic's checksum is wrong: a word is mistyped or out of order")
	}
	return newRoot(seed), nil
}

// NewMnemonic makes a random 24-word phrase.
func NewMnemonic() (string, error) { return bip39.NewMnemonic(Generate().secret()) }

// Hex reveals the key, for writing a key file.
func (r Root) Hex() string { return hex.EncodeToString(r.secret()) }

// Equal compares two keys in constant time.
func (r Root) Equal(other Root) bool {
	return subtle.ConstantTimeCompare(r.Derive(purposeCheck), other.Derive(purposeCheck)) == 1
}

// Derive returns the 32-byte key for a purpose.
func (r Root) Derive(purpose Purpose) []byte {
	key, err := hkdf.Key(sha256.New, r.secret(), nil, string(purpose), keySize)
	if err != nil {
		panic(err) // only for a length that HKDF cannot give
	}
	return key
}

// AuthKey is the key with which the server signs the ledger.
func (r Root) AuthKey() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(r.Derive(purposeAuth)) }

// BearerToken is the token that signs in as the first admin when encryption is on.
func (r Root) BearerToken() string { return hex.EncodeToString(r.Derive(purposeBearer)) }

// Check is a value that tells one root key from another and is safe to store.
func (r Root) Check() string { return hex.EncodeToString(r.Derive(purposeCheck)) }

// VouchingCheck takes the place of Check in a database whose server vouches for each ledger entry. Neither
// follows from the other, so it takes the key, or an earlier copy, to pass such a database off as an older one.
func (r Root) VouchingCheck() string { return hex.EncodeToString(r.Derive(purposeVouch)) }
