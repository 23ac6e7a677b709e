package aauth_test

import (
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/aauth"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// A provider vouches for an agent, the agent signs, and a server verifies.
func Example() {
	providerKey, err := aauth.GenerateKey(aauth.Ed25519)
	check(err)
	provider := aauth.Provider{Issuer: "https://agents.example", Key: providerKey}
	keySet, err := provider.KeySet()
	check(err)

	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	defer server.Close()
	verifier, err := aauth.NewVerifier(aauth.Options{
		Resource:      server.URL,
		PinnedIssuers: map[string][]byte{provider.Issuer: keySet},
	})
	check(err)
	greet := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		agent, _ := aauth.AgentFrom(r.Context())
		if !agent.IssuerVerified || agent.Issuer != provider.Issuer {
			http.Error(w, "not one of ours", http.StatusForbidden)
			return
		}
		_, _ = fmt.Fprintln(w, "hello,", agent.Subject)
	})
	mux.Handle("/notes", verifier.Middleware(greet, aauth.MiddlewareOptions{}))
	mux.Handle("/.well-known/aauth-resource.json", verifier.MetadataHandler("Notes"))

	agentKey, err := aauth.GenerateKey(aauth.Ed25519)
	check(err)
	client := &http.Client{Transport: &aauth.Transport{
		Key:   agentKey,
		Token: provider.Source("aauth:scribe@agents.example", agentKey),
	}}
	resp, err := client.Post(server.URL+"/notes", "text/plain", strings.NewReader("buy ink"))
	check(err)
	_, err = io.Copy(os.Stdout, resp.Body)
	check(err)
	check(resp.Body.Close())
	// Output: hello, aauth:scribe@agents.example
}

// Evidence shows later, and offline, that a key signed this body and no other.
func ExampleEvidence_Verify() {
	key, err := aauth.GenerateKey(aauth.ES256)
	check(err)
	request := httptest.NewRequest(http.MethodPost, "https://notes.example/notes", strings.NewReader("buy ink"))
	check((&aauth.Transport{Key: key}).Sign(request))

	verifier, err := aauth.NewVerifier(aauth.Options{Resource: "https://notes.example"})
	check(err)
	agent, err := verifier.Verify(request, []byte("buy ink"))
	check(err)

	thumbprint, err := agent.Evidence.Verify([]byte("buy ink"))
	fmt.Println(thumbprint == key.Thumbprint(), err)
	_, err = agent.Evidence.Verify([]byte("buy gold"))
	fmt.Println(err)
	// Output:
	// true <nil>
	// the signed digest of the body does not match
}

// Two static files on any HTTPS host make a provider.
func ExampleProvider_Files() {
	key, err := aauth.GenerateKey(aauth.Ed25519)
	check(err)
	files, err := aauth.Provider{Issuer: "https://agents.example", Key: key}.Files()
	check(err)
	fmt.Println(slices.Sorted(maps.Keys(files)))
	fmt.Printf("%s\n", files[".well-known/aauth-agent.json"])
	// Output:
	// [.well-known/aauth-agent.json .well-known/aauth-jwks.json]
	// {"issuer":"https://agents.example","jwks_uri":"https://agents.example/.well-known/aauth-jwks.json"}
}
