// Package password refuses weak passwords, and hashes and checks the others with argon2id.
//
// Start with [Hasher.Hash] and [Hasher.Matches].
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// ReasonWeak is the reason given for a password that is too easy to guess.
const ReasonWeak = "weak_password"

const (
	minPasswordRunes = 10
	maxPasswordBytes = 1024
	hashWait         = 20 * time.Second
	hashLength       = 32
)

// Hasher works on a few passwords at a time.
type Hasher struct{ slots chan struct{} }

// NewHasher returns a Hasher that suits this machine.
func NewHasher() *Hasher { return &Hasher{make(chan struct{}, min(runtime.GOMAXPROCS(0), 4))} }

// passwordHash is an argon2id hash and how it was made.
type passwordHash struct {
	memoryKiB, passes uint32
	lanes             uint8
	salt, sum         []byte
}

// newPasswordHash has the parameters that OWASP recommends.
func newPasswordHash() passwordHash {
	salt := make([]byte, 16)
	_, _ = rand.Read(salt) // never fails
	return passwordHash{memoryKiB: 19 * 1024, passes: 2, lanes: 1, salt: salt}
}

const phcFormat = "$argon2id$v=19$m=%d,t=%d,p=%d$%s"

func (h passwordHash) encode() string {
	b64 := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf(phcFormat, h.memoryKiB, h.passes, h.lanes, b64(h.salt)+"$"+b64(h.sum))
}

func decodePasswordHash(encoded string) (h passwordHash, ok bool) {
	var rest string
	_, err := fmt.Sscanf(encoded, phcFormat, &h.memoryKiB, &h.passes, &h.lanes, &rest)
	salt, sum, _ := strings.Cut(rest, "$")
	var saltErr, sumErr error
	h.salt, saltErr = base64.RawStdEncoding.DecodeString(salt)
	h.sum, sumErr = base64.RawStdEncoding.DecodeString(sum)
	return h, errors.Join(err, saltErr, sumErr) == nil && h.passes > 0 && h.lanes > 0
}

// derive waits for one of a few slots, which bounds the memory that sign-ins can take.
func (s *Hasher) derive(ctx context.Context, h passwordHash, password string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, hashWait)
	defer cancel()
	select {
	case s.slots <- struct{}{}:
		defer func() { <-s.slots }()
	case <-ctx.Done():
		return nil, fault.Unavailable(errors.New("too many passwords are being checked"))
	}
	// Keyboards differ in how they compose accents.
	return argon2.IDKey(norm.NFKC.Bytes([]byte(password)), h.salt, h.passes, h.memoryKiB, h.lanes, hashLength), nil
}

// Hash refuses a weak password, and returns the form to store.
func (s *Hasher) Hash(ctx context.Context, username, password string) (string, error) {
	weak := func(format string, args ...any) (string, error) {
		return "", fault.Invalid(format, args...).Because(ReasonWeak).WithHint("A few unrelated words make a good password.")
	}
	distinct := map[rune]bool{}
	for _, r := range password {
		distinct[r] = true
	}
	switch {
	case len(password) > maxPasswordBytes:
		return "", fault.Invalid("the password is longer than %d bytes", maxPasswordBytes)
	case utf8.RuneCountInString(password) < minPasswordRunes:
		return weak("the password must have at least %d characters", minPasswordRunes)
	case len(distinct) < 4:
		return weak("the password repeats too few characters")
	case strings.EqualFold(password, username):
		return weak("the password must differ from the user name")
	}
	h := newPasswordHash()
	var err error
	h.sum, err = s.derive(ctx, h, password)
	return h.encode(), err
}

// Matches does the same work whether or not there is a stored hash.
func (s *Hasher) Matches(ctx context.Context, encoded, password string) (bool, error) {
	h, ok := decodePasswordHash(encoded)
	if !ok {
		h = newPasswordHash()
	}
	sum, err := s.derive(ctx, h, password[:min(len(password), maxPasswordBytes+1)])
	return err == nil && ok && subtle.ConstantTimeCompare(sum, h.sum) == 1, err
}
