package aauth

import (
	"bytes"
	"errors"
	"io"

	"github.com/dunglas/httpsfv"
	"github.com/yaronf/httpsign"
)

// headerCredentialDigest holds a digest of the Authorization header. Covering
// it binds a signature to the credential without putting the credential in the evidence.
const headerCredentialDigest = "Credential-Digest"

var digestSchemes = []string{httpsign.DigestSha256, httpsign.DigestSha512}

func asBody(content []byte) *io.ReadCloser { return new(io.NopCloser(bytes.NewReader(content))) }

// digestField returns an RFC 9530 field for the content.
func digestField(content []byte) (string, error) {
	return httpsign.GenerateContentDigestHeader(asBody(content), []string{httpsign.DigestSha256})
}

// checkDigest checks an RFC 9530 field: it must have a known digest, and each known one must be right.
func checkDigest(field string, content []byte) error {
	digests, err := httpsfv.UnmarshalDictionary([]string{field})
	if err != nil {
		return errors.New("is not of the form sha-256=:base64:, as RFC 9530 has it")
	}
	// httpsign copies the content for each member, even one that it ignores, so it is shown no others.
	known := httpsfv.NewDictionary()
	for _, scheme := range digestSchemes {
		if digest, ok := digests.Get(scheme); ok {
			known.Add(scheme, digest)
		}
	}
	if len(known.Names()) == 0 {
		return errors.New("has no sha-256 or sha-512 digest")
	}
	field, err = httpsfv.Marshal(known)
	if err != nil || httpsign.ValidateContentDigestHeader([]string{field}, asBody(content), digestSchemes) != nil {
		return errors.New("does not match")
	}
	return nil
}
