package keys

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
	"strings"
	"sync"
)

// Column names a stored column as "table.column". Its ending picks the key:
//
//	_content  users' data, under the data key when encryption is on
//	_log      audit entries, under the log key when encryption is on
//	_secret   signing keys and upstream tokens, always sealed
//
// The table's primary key is the text column id, to which each value is bound.
// Encrypting a database and rotating the root key find the columns by these
// endings, so a new one cannot be forgotten.
type Column string

// Sealed reports whether the column's values pass through a Vault.
func (c Column) Sealed() bool {
	return c.ends("_content") || c.ends("_log") || c.ends("_secret")
}

func (c Column) ends(suffix string) bool { return strings.HasSuffix(string(c), suffix) }

// Vault is the one seam through which content and secrets reach the database.
type Vault struct {
	data, logs, secrets cipher.AEAD // data and logs are nil without encryption
	blinders            sync.Pool
	// A function cannot be printed.
	authKey func() ed25519.PrivateKey
}

// NewVault returns the vault of a root key. Without encrypt, only secrets are sealed.
func NewVault(root Root, encrypt bool) *Vault {
	v := &Vault{secrets: newGCM(root.Derive(purposeSecret)), authKey: sync.OnceValue(root.AuthKey)}
	v.blinders.New = func() any { return sha256.New() }
	if encrypt {
		v.data, v.logs = newGCM(root.Derive(purposeData)), newGCM(root.Derive(purposeLogs))
		key := root.Derive(purposeIndex)
		v.blinders.New = func() any { return hmac.New(sha256.New, key) }
	}
	return v
}

func newGCM(key []byte) cipher.AEAD {
	block, err := aes.NewCipher(key)
	if err != nil {
		panic(err) // derived keys have the right length
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		panic(err)
	}
	return aead
}

// AuthKey is the key with which the server signs the ledger.
func (v *Vault) AuthKey() ed25519.PrivateKey { return v.authKey() }

// Encrypted reports whether content is encrypted.
func (v *Vault) Encrypted() bool { return v.data != nil }

func (v *Vault) cipher(c Column) cipher.AEAD {
	switch {
	case c.ends("_content"):
		return v.data
	case c.ends("_log"):
		return v.logs
	case c.ends("_secret"):
		return v.secrets
	}
	panic("keys: not a sealed column: " + string(c))
}

// Seal returns the value to store in a row's column. Nil stays nil (SQL NULL).
func (v *Vault) Seal(c Column, rowID string, plain []byte) []byte {
	aead := v.cipher(c)
	if aead == nil || plain == nil {
		return plain
	}
	return aead.Seal(nil, nil, plain, binding(c, rowID))
}

// Open undoes Seal. It fails for a value that was changed or moved from another row.
func (v *Vault) Open(c Column, rowID string, stored []byte) ([]byte, error) {
	aead := v.cipher(c)
	if aead == nil || stored == nil {
		return stored, nil
	}
	plain, err := aead.Open([]byte{}, nil, stored, binding(c, rowID))
	if err != nil {
		return nil, fmt.Errorf("%s of row %s does not decrypt: it was changed, or sealed under another root key", c, rowID)
	}
	return plain, nil
}

func binding(c Column, rowID string) []byte { return []byte(string(c) + "\x00" + rowID) }

// Blind returns a hash of parts by which content can be looked up. It is keyed
// when encryption is on, so it changes with encryption and with the root key.
func (v *Vault) Blind(parts ...string) (sum [sha256.Size]byte) {
	h := v.blinders.Get().(hash.Hash)
	defer v.blinders.Put(h)
	h.Reset()
	message := make([]byte, 0, 128)
	for _, part := range parts {
		message = append(binary.AppendUvarint(message, uint64(len(part))), part...)
	}
	h.Write(message)
	copy(sum[:], h.Sum(message[:0]))
	return sum
}
