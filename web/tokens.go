package web

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/federation"
)

const tokensPath = "/profile/tokens/"

var (
	tokensView   = newView("tokens")
	newTokenView = newView("token-add")
	secretView   = newView("secret")
)

// A secret is a credential on the one page that shows it.
type secret struct {
	Text, Secret, Warning string
	// Config is what to paste into a client to use it.
	Config string
	Back   link
}

func (v *visit) configFor(token string) string {
	return clientconfig.Cursor.Snippet(clientconfig.Options{URL: v.PublicURL, Token: token})
}

type keyRef struct {
	KeyID string `json:"key_id"`
}

type tokenRow struct {
	iam.Token
	// Reach names the listed libraries that its user can still reach.
	Reach []string
	Ended string
}

func (t tokenRow) ReachesNothing() bool { return !t.AllLibraries && len(t.Reach) == 0 }

func (v *visit) describeToken(token iam.Token) tokenRow {
	row := tokenRow{Token: token}
	for _, lib := range v.libraries() {
		if slices.Contains(token.AllowedLibraries, lib.UID) {
			row.Reach = append(row.Reach, lib.Name)
		}
	}
	switch {
	case !token.Revoked.IsZero():
		row.Ended = "Revoked"
	case !token.Expires.IsZero() && !token.Expires.After(v.Now()):
		row.Ended = "Expired"
	}
	return row
}

func (v *visit) tokensOf(userID string, includeRevoked bool) []iam.Token {
	return ask[struct {
		Tokens []iam.Token `json:"api_keys"`
	}](v, "list-api-keys", struct {
		UserID         string `json:"user_id,omitzero"`
		IncludeRevoked bool   `json:"include_revoked"`
	}{userID, includeRevoked}).Tokens
}

func tokensPage(v *visit) {
	var rows []tokenRow
	for _, token := range v.tokensOf("", v.ticked("revoked")) {
		rows = append(rows, v.describeToken(token))
	}
	v.show(tokensView, "Tokens", paged(v, rows))
}

func newTokenPage(v *visit) {
	v.require("create-api-key")
	v.show(newTokenView, "Generate an API token", struct {
		Libraries []iam.Library
		Tools     []string
		Peers     []federation.Peer
	}{v.libraries(), v.toolNames(), v.peers()})
}

func (v *visit) toolNames() (names []string) {
	for _, op := range v.Tools.Operations() {
		if op.IsTool() {
			names = append(names, op.Name)
		}
	}
	slices.Sort(names)
	return names
}

func createToken(v *visit) {
	fields := iam.TokenFields{
		Name: v.field("name"), Expires: v.field("expires"), ReadOnly: v.ticked("read_only"),
		AllowedTools: v.fields("allowed_tools"), AllowedPeers: v.fields("allowed_peers"),
	}
	// A ticked library narrows the token, whichever button is chosen.
	if chosen := v.fields("allowed_libraries"); len(chosen) > 0 || v.field("libraries") == "chosen" {
		fields.AllowedLibraries = chosen
	}
	if v.ticked("manage") {
		fields.Manage = new(v.field("manage") == "yes")
	}
	minted := ask[iam.MintedToken](v, "create-api-key", struct {
		Key iam.TokenFields `json:"key"`
	}{fields})
	shown := secret{
		Text: "Send it as Authorization: Bearer, over MCP or REST.", Secret: minted.Plaintext,
		Config: v.configFor(minted.Plaintext), Back: link{"Tokens", tokensPath},
	}
	if minted.Token.Manage {
		shown.Config = ""
		shown.Warning = "This token can manage: whoever holds it can make tokens, delete libraries and decide about agents. " +
			"For a client, generate one that cannot."
	}
	if !minted.Token.AllLibraries && len(minted.Token.AllowedLibraries) == 0 {
		shown.Warning = "This token reaches no library, so it can read and store nothing."
	}
	v.answer(secretView, "Your new token", shown)
}

func revokeToken(v *visit) {
	v.done(tokensPath, v.revoke(v.id()))
}

// revoke ends a token, and says what that did.
func (v *visit) revoke(tokenID string) string {
	ended := ask[struct {
		AlsoEnded delegation.Credentials `json:"also_ended"`
	}](v, "revoke-api-key", keyRef{tokenID}).AlsoEnded.String()
	if ended == "" {
		return "The token is revoked."
	}
	return "The token is revoked, and so is what it had made: " + ended + "."
}
