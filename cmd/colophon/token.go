package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/client/operator"
)

func init() {
	register("token", tokenCreate, tokenList, tokenRevoke)
	register("key", signingKeyList, signingKeyRotate, signingKeyRetire)
}

type keyID struct {
	ID string `json:"key_id"`
}

func tokenCreate(c *cli) *cobra.Command {
	cmd := newVerb("create NAME", "Make a user token, and print it this once")
	cmd.Example = "  colophon token create laptop --manage=false\n  colophon token create ci --user ada --library Research --read-only --expires 90d"
	var key iam.TokenFields
	f := cmd.Flags()
	f.StringVar(&key.UserID, "user", "", "its owner's `name` or id (default: you)")
	f.StringArrayVar(&key.AllowedLibraries, "library", nil, "limit it to the library with this `name` or uid; may be repeated")
	f.StringSliceVar(&key.AllowedTools, "tool", nil, "limit it to the tools with these `names`")
	f.StringSliceVar(&key.AllowedPeers, "peer", nil, "let it ask the federation peers at these `hosts`, or *")
	f.BoolVar(&key.ReadOnly, "read-only", false, "let it write nothing")
	manage := f.Bool("manage", false, "let it make tokens and decide about agents; give a client --manage=false (default: true for a token without limits)")
	expires := f.String("expires", "", "a date, or a `time` from now such as 90d (default: never)")
	return c.adminVerb(cmd, func(r adminRun) error {
		until, err := operator.Ahead("expires", *expires, time.Now())
		if err != nil {
			return err
		}
		key.Name, key.Manage = r.args[0], ifChanged(cmd, "manage", manage)
		if *expires != "" {
			key.Expires = until.String()
		}
		return showCall(r, "create-api-key", struct {
			Key iam.TokenFields `json:"key"`
		}{key}, func(out iam.MintedToken) {
			c.say("%s", out.Plaintext)
			c.note("This token is shown once. It reaches %s.", reachInWords(out.Token))
			r.adviseOn(out.Token)
			r.next("To revoke it", "token revoke %s", out.Token.ID)
		})
	})
}

// adviseOn says what a new token's holder would not expect.
func (r adminRun) adviseOn(t iam.Token) {
	if delegation.Bounds(t.MadeWith) {
		r.note("It ends with the token that you made it with, %s.", t.MadeWith)
	}
	if t.Lent && !t.PersonalWithheld {
		r.note("It loses the personal library when its user first signs in.")
	}
	if t.Manage {
		r.note("This token can manage: whoever holds it can make tokens, delete libraries and decide about agents. Do not give it to a client.")
		r.note("To make one for a client, add --manage=false.")
		return
	}
	r.note("To give it to a client: %s", commandLine("connect CLIENT --url %s --token-file FILE", r.op.URL()))
}

func reachInWords(t iam.Token) string {
	words := cmp.Or(strings.Join(t.AllowedLibraries, ", "), "no library")
	if t.AllLibraries {
		words = pickWord(t.PersonalWithheld, "all libraries but the personal one", "all libraries")
	}
	if len(t.AllowedTools) > 0 {
		words += "; only " + strings.Join(t.AllowedTools, ", ")
	}
	if len(t.AllowedPeers) > 0 {
		words += "; peers " + strings.Join(t.AllowedPeers, ", ")
	}
	return words + pickWord(t.ReadOnly, "; read-only", "") + pickWord(t.Manage, "; may manage", "") + pickWord(t.BoundAgent != "", "; bound to an agent", "")
}

func tokenList(c *cli) *cobra.Command {
	cmd := newVerb("list", "List a user's tokens, masked")
	var in struct {
		UserID  string `json:"user_id,omitzero"`
		Revoked bool   `json:"include_revoked,omitzero"`
	}
	cmd.Flags().StringVar(&in.UserID, "user", "", "their owner's `name` or id (default: you)")
	cmd.Flags().BoolVar(&in.Revoked, "all", false, "also those that are revoked")
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "list-api-keys", in, func(out struct {
			Tokens []iam.Token `json:"api_keys"`
		}) {
			showRows(c, "ID,NAME,TOKEN,LAST USED,EXPIRES,REACHES", out.Tokens, func(t iam.Token) []string {
				return []string{t.ID, t.Name, t.Prefix, when(t.LastUsed), when(t.Expires), pickWord(t.Revoked.IsZero(), reachInWords(t), "nothing: revoked")}
			})
			if len(out.Tokens) == 0 {
				r.next("There are none. To make one", "token create NAME --manage=false")
			}
		})
	})
}

func tokenRevoke(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("revoke ID", "End a token, by the id that token list shows, or by the token itself"), func(r adminRun) error {
		return showCall(r, "revoke-api-key", keyID{r.args[0]}, func(out struct {
			AlsoEnded delegation.Credentials `json:"also_ended"`
		}) {
			c.say("Revoked. The token is refused from its next request.")
			if ended := out.AlsoEnded.String(); ended != "" {
				c.say("What it had made has ended too: %s.", ended)
			}
		})
	})
}

type signingKeysReply struct {
	Keys []iam.SigningKey `json:"signing_keys"`
}

func (c *cli) showSigningKeys(out signingKeysReply) {
	showRows(c, "ID,STATE,CREATED,RETIRED", out.Keys, func(k iam.SigningKey) []string {
		olderState := pickWord(k.Retired.IsZero(), "verifies", "retired")
		return []string{k.ID, pickWord(k.Current, "signs", olderState), when(k.Created), when(k.Retired)}
	})
}

func signingKeyList(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("list", "List the signing keys behind login and team JWTs"), func(r adminRun) error {
		return showCall(r, "list-signing-keys", nil, c.showSigningKeys)
	})
}

func signingKeyRotate(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("rotate-signing", "Sign JWTs with a new key; what older keys signed stays valid"), func(r adminRun) error {
		return showCall(r, "rotate-signing-key", nil, func(out signingKeysReply) {
			c.showSigningKeys(out)
			r.next("To end all that an older key signed", "key retire ID")
		})
	})
}

func signingKeyRetire(c *cli) *cobra.Command {
	cmd := newVerb("retire ID", "End every login and team JWT that a signing key signed")
	confirm := c.confirm(cmd)
	return c.adminVerb(cmd, func(r adminRun) error {
		if err := confirm("end every login and team JWT that the key %s signed", r.args[0]); err != nil {
			return err
		}
		return showCall(r, "retire-signing-key", keyID{r.args[0]}, func(out signingKeysReply) {
			c.showSigningKeys(out)
			r.next("To give a team a new JWT", "team rotate TEAM")
		})
	})
}
