package aauth

import (
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"errors"

	"github.com/dunglas/httpsfv"
)

// headerCredentialDigest holds a digest of the Authorization header. Covering
// it binds a signature to the credential without putting the credential in the evidence.
const headerCredentialDigest = "Credential-Digest"

func digestOf(content []byte) string {
	sum := sha256.Sum256(content)
	return "sha-256=" + byteSequence(sum[:])
}

// checkDigest checks an RFC 9530 field: it must have a known digest, and each known one must be right.
func checkDigest(field string, content []byte) error {
	digests, err := httpsfv.UnmarshalDictionary([]string{field})
	if err != nil {
		return errors.New("is not of the form sha-256=:base64:, as RFC 9530 has it")
	}
	checked := false
	for _, name := range digests.Names() {
		var want []byte
		switch name {
		case "sha-256":
			sum := sha256.Sum256(content)
			want = sum[:]
		case "sha-512":
			sum := sha512.Sum512(content)
			want = sum[:]
		default:
			continue
		}
		member, _ := digests.Get(name)
		item, _ := member.(httpsfv.Item)
		if got, _ := item.Value.([]byte); subtle.ConstantTimeCompare(got, want) != 1 {
			return errors.New("does not match")
		}
		checked = true
	}
	if !checked {
		return errors.New("has no sha-256 or sha-512 digest")
	}
	return nil
}
