package jose

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"strings"
	"testing"
)

// The key and signature of RFC 8037, appendix A.
const (
	rfcPublic     = `{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}`
	rfcPrivate    = `{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo","d":"nWGxne_9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A"}`
	rfcThumbprint = "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"
	rfcMessage    = "eyJhbGciOiJFZERTQSJ9.RXhhbXBsZSBvZiBFZDI1NTE5IHNpZ25pbmc"
	rfcSignature  = "hgyY0il_MGCjP0JzlnLWG1PPOt7-09PGcvMg3AIbQR6dWbhijcNR4ki4iylGjg5BhVsPt9g7sVvpAr_MuM0KAg"
)

type subject struct {
	Sub string `json:"sub"`
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestRFC8037(t *testing.T) {
	private, public, err := ParsePrivateKey([]byte(rfcPrivate))
	if err != nil || public.Thumbprint() != rfcThumbprint || must(ParseKey([]byte(rfcPublic))).Thumbprint() != rfcThumbprint {
		t.Fatalf("got %q, %v", public.Thumbprint(), err)
	}
	if got := segment.EncodeToString(must(SignBytes("Ed25519", []byte(rfcMessage), private))); got != rfcSignature {
		t.Errorf("got %s", got)
	}
}

func TestTokenVerifiesUnderItsOwnKeyOnly(t *testing.T) {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 2048))
	signers := map[string]crypto.Signer{
		"EdDSA":   ed25519.NewKeyFromSeed(make([]byte, 32)),
		"Ed25519": ed25519.NewKeyFromSeed([]byte(strings.Repeat("a", 32))),
		"ES256":   must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
		"ES384":   must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)),
		"RS256":   rsaKey,
		"PS256":   rsaKey,
	}
	var keys []Key
	for alg, signer := range signers {
		loaded, key, err := ParsePrivateKey(must(MarshalPrivateKey(signer, alg, alg)))
		if err != nil {
			t.Fatalf("%s: %v", alg, err)
		}
		signers[alg], keys = loaded, append(keys, key)
	}
	if keys = must(ParseKeySet(must(MarshalKeySet(keys)))); len(keys) != len(signers) {
		t.Fatalf("%d keys came back", len(keys))
	}
	for alg, signer := range signers {
		header := Header{Algorithm: alg, KeyID: alg, Type: "JWT"}
		token := must(Parse(must(Sign(header, subject{"ada"}, signer))))
		var claims subject
		if err := token.Claims(&claims); err != nil || claims.Sub != "ada" || token.Header != header {
			t.Errorf("%s: got %+v, %+v, %v", alg, token.Header, claims, err)
		}
		for _, key := range keys {
			if err := token.Verify(key); (err == nil) != (key.ID == alg) {
				t.Errorf("%s token, %s key: %v", alg, key.ID, err)
			}
		}
		if token.Verify(Key{}) == nil {
			t.Errorf("%s: the zero key verified", alg)
		}
	}
}

// Others read our tokens, and jwx has opinions on claims that happen to look like a key or a signature.
func TestClaimsComeBackAsGiven(t *testing.T) {
	private, key, err := ParsePrivateKey([]byte(rfcPrivate))
	for _, claims := range []jsontext.Value{
		[]byte(`{"aud":"mnemosyne","exp":4102444800,"iat":1797747995,"jti":"","sub":"team:<é>"}`),
		[]byte(`{"aud":["a","b"],"cnf":{"jwk":` + rfcPublic + `}}`),
		[]byte(`{"keys":[],"kty":"OKP","payload":"e30","signatures":[]}`),
	} {
		token := must(Parse(must(Sign(Header{Algorithm: "Ed25519"}, claims, must(private, err)))))
		var got jsontext.Value
		if err := errors.Join(token.Verify(key), token.Claims(&got), got.Canonicalize(), claims.Canonicalize()); err != nil || string(got) != string(claims) {
			t.Errorf("%s came back as %s, %v", claims, got, err)
		}
	}
}

func unsigned(header, claims string) string {
	return segment.EncodeToString([]byte(header)) + "." + segment.EncodeToString([]byte(claims))
}

func TestNoneAndSymmetricNeverVerify(t *testing.T) {
	key := must(ParseKey([]byte(rfcPublic)))
	public, _ := key.Public().(ed25519.PublicKey)
	mac := hmac.New(sha256.New, public)
	mac.Write([]byte(unsigned(`{"alg":"HS256"}`, "{}")))
	for _, token := range []string{
		unsigned(`{"alg":"none"}`, "{}") + ".",
		unsigned(`{"alg":"HS256"}`, "{}") + "." + segment.EncodeToString(mac.Sum(nil)),
	} {
		if err := must(Parse(token)).Verify(key); !errors.Is(err, ErrAlgorithm) {
			t.Errorf("%s: got %v", token, err)
		}
	}
}

func TestMalformedTokens(t *testing.T) {
	const header = `{"alg":"EdDSA"}`
	for _, token := range []string{
		"", "a.b", "a.b.c.d", strings.Repeat("a", maxTokenBytes) + "..",
		unsigned(header, "{}") + ".AA==",
		unsigned(header, "{}") + ".AB",
		unsigned(header, "{}") + ".AA\n",
		unsigned(header, "[]") + ".",
		unsigned(header, `{"sub":"a","sub":"b"}`) + ".",
		unsigned(`{"alg":"none","alg":"EdDSA"}`, "{}") + ".",
		unsigned(`{"alg":"EdDSA","crit":["b64"]}`, "{}") + ".",
		unsigned("{}", "{}") + ".",
		unsigned("null", "{}") + ".",
		unsigned(`{"alg":"EdDSA","b64":false}`, "{}") + ".AA",
		unsigned(`{"alg":"EdDSA","crit":[]}`, "{}") + ".AA",
		unsigned(header, `{"sub":"a","sub":"b"}`) + ".AA",
		`{"payload":"e30","protected":"eyJhbGciOiJFZERTQSJ9","signature":"AA","x":".."}`,
	} {
		if _, err := Parse(token); err == nil {
			t.Errorf("%.80q was parsed", token)
		}
	}
}

var unusableKeys = []string{
	rfcPrivate, "null", "[]", "{}",
	`{"kty":"oct","k":"AAAA"}`,
	`{"kty":"OKP","crv":"Ed25519","x":"AAAA"}`,
	`{"kty":"RSA","n":"AQAB","e":"AQAB"}`,
	fmt.Sprintf(`{"kty":"EC","crv":"P-256","x":%q,"y":%[1]q}`, strings.Repeat("A", 43)),
	strings.Replace(rfcPublic, "Ed25519", "X25519", 1),
	strings.Replace(rfcPublic, "{", `{"use":"enc",`, 1),
	strings.Replace(rfcPublic, "{", `{"key_ops":["encrypt"],`, 1),
	strings.Replace(rfcPublic, "{", `{"alg":"ES256",`, 1),
}

func TestUnusableKeysAreSkipped(t *testing.T) {
	keys := must(ParseKeySet([]byte(`{"keys":[` + strings.Join(unusableKeys, ",") + "," + rfcPublic + `]}`)))
	if len(keys) != 1 || keys[0].Thumbprint() != rfcThumbprint {
		t.Errorf("got %v", keys)
	}
}

func TestPrivateKeyMustMatchItsPublicHalf(t *testing.T) {
	one, other := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	mixed := strings.Replace(string(must(MarshalPrivateKey(one, "", ""))), must(materialOf(one)).D, must(materialOf(other)).D, 1)
	for _, jwk := range []string{mixed, strings.Replace(rfcPrivate, `"d":"n`, `"d":"m`, 1), strings.Replace(rfcPrivate, `"d":"nWGx`, `"d":"`, 1)} {
		if _, _, err := ParsePrivateKey([]byte(jwk)); err == nil {
			t.Errorf("%s was parsed", jwk)
		}
	}
}

func FuzzKey(f *testing.F) {
	ec := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	for _, seed := range append([]string{rfcPublic, string(must(must(NewKey(ec.Public(), "k")).MarshalJSON())), string(must(MarshalPrivateKey(ec, "", "")))}, unusableKeys...) {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		key, err := ParseKey(data)
		if err != nil {
			if _, key, err = ParsePrivateKey(data); err != nil {
				return
			}
		}
		if again := must(ParseKey(must(key.MarshalJSON()))); again.Thumbprint() != key.Thumbprint() {
			t.Error("the key changed when written and read")
		}
		if key.VerifyBytes(algorithmsFor(key.public)[0], data, nil) == nil {
			t.Error("an empty signature verified")
		}
	})
}

func FuzzToken(f *testing.F) {
	private, key, err := ParsePrivateKey([]byte(rfcPrivate))
	genuine := must(Sign(Header{}, subject{"ada"}, must(private, err)))
	f.Add(genuine)
	f.Add(unsigned(`{"alg":"none"}`, `{"sub":1}`) + ".")
	f.Fuzz(func(t *testing.T, text string) {
		token, err := Parse(text)
		if err != nil {
			return
		}
		_ = token.Claims(new(subject))
		if (token.Verify(key) == nil) != (text == genuine) {
			t.Errorf("only the genuine token should verify: %q", text)
		}
	})
}
