package keys

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"time"
)

// NewToken returns prefix and 256 random bits. Store only its [HashToken].
func NewToken(prefix string) string {
	return prefix + base64.RawURLEncoding.EncodeToString(Generate().secret())
}

// HashToken is the form in which a token is stored and looked up: SHA-256 in hex.
func HashToken(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

var idEncoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

// NewID returns a row id such as "ent_01hx…": the time in milliseconds and 80
// random bits. The time keeps index inserts local; no counter is in it, so an id
// tells nothing about other rows.
func NewID(prefix string, now time.Time) string {
	var b [18]byte
	binary.BigEndian.PutUint64(b[:], uint64(now.UnixMilli()))
	_, _ = rand.Read(b[8:]) // never fails
	return prefix + "_" + idEncoding.EncodeToString(b[2:])
}
