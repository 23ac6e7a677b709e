package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
	"github.com/colophon-mcp/colophon/internal/federation"
)

func init() {
	register("federation", federationGrant, federationPeer, federationStatus, federationAudit)
}

func federationGrant(c *cli) *cobra.Command {
	cmd := &cobra.Command{Use: "grant", Short: "Manage what other servers may read here", RunE: needsVerb}
	cmd.AddCommand(grantCreate(c), grantList(c), grantReissue(c),
		grantChange(c, "suspend", "Refuse a grant's requests until it is resumed"),
		grantChange(c, "resume", "End a grant's suspension"),
		grantChange(c, "revoke", "End a grant for good, from its next request"))
	return cmd
}

func grantCreate(c *cli) *cobra.Command {
	cmd := newVerb("create", "Let another server read as a user, and print its enrolment URL")
	cmd.Example = `  echo '{"resources": ["tasks", "notes"]}' > scope.json` +
		"\n  colophon federation grant create --user ada --peer home.example.com --scope-file scope.json"
	var in federation.NewGrant
	f := cmd.Flags()
	f.StringVar(&in.User, "user", "", "`name` or id of the user to act as (default: you)")
	f.StringVar(&in.Peer, "peer", "", "`host` of the server that will ask")
	file := f.String("scope-file", "", "JSON or YAML `file` that says what is shared, or - for stdin")
	f.IntVar(&in.RateLimit, "rate-limit", 0, "`number` of requests a minute (default: 60)")
	f.StringVar(&in.Notes, "notes", "", "`text` to remember it by")
	return c.adminVerb(cmd, func(r adminRun) error {
		if in.Peer == "" || *file == "" {
			return fault.Invalid("give --peer and --scope-file").WithHint("For example:\n%s", cmd.Example)
		}
		if f.Changed("rate-limit") && in.RateLimit < 1 {
			return fault.Invalid("--rate-limit must be 1 or more")
		}
		content, err := c.input().ReadText(r.ctx, *file)
		if err != nil {
			return err
		}
		if in.Scope, err = federation.ParseScope(content); err != nil {
			return terminal.InFile(terminal.Name(*file), err)
		}
		return showCall(r, "create-federation-grant", in, r.showInvitation)
	})
}

func grantReissue(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("reissue ID", "End a grant's certificates, and print a new enrolment URL"), func(r adminRun) error {
		return showCall(r, "reissue-federation-grant", federation.GrantRef{ID: r.args[0]}, r.showInvitation)
	})
}

func (r adminRun) showInvitation(out federation.Invitation) {
	grant := out.Grant
	r.say("%s", out.URL)
	r.note("Grant %s lets %s read as %s: %s.", grant.ID, grant.Peer, grant.Username, scopeInWords(grant.Scope, grant.PersonalWithheld))
	if len(out.Unreached) > 0 {
		r.note("%s does not reach %s, so nothing is shared from there.", grant.Username, strings.Join(out.Unreached, ", "))
	}
	if grant.PersonalWithheld {
		r.note("To include the personal library, %s runs: %s", grant.Username, commandLine("federation grant reissue %s --url %s", grant.ID, r.op.URL()))
	}
	r.note("The URL works once, for 15 minutes. On %s, run: colophon federation peer add URL", grant.Peer)
}

func scopeInWords(s federation.Scope, personalWithheld bool) string {
	words := make([]string, len(s.Resources))
	for i, resource := range s.Resources {
		words[i] = resource
		if filter, ok := s.Filters[resource]; ok {
			places := filter.Teams
			if filter.Personal && !personalWithheld {
				places = append([]string{"personal"}, places...)
			}
			words[i] += " (from " + cmp.Or(strings.Join(places, ", "), "no library") + ")"
		}
	}
	never := pickWord(len(s.Excluded) > 0, "; never "+strings.Join(s.Excluded, ", "), "")
	return strings.Join(words, ", ") + never + pickWord(personalWithheld, "; personal library withheld", "")
}

func grantList(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("list", "List the grants"), func(r adminRun) error {
		return showCall(r, "list-federation-grants", nil, func(out federation.GrantList) {
			showRows(c, "ID,USER,PEER,STATUS,PER MINUTE,SHARES,NOTES", out.Grants, func(g federation.Grant) []string {
				shares := scopeInWords(g.Scope, g.PersonalWithheld)
				return []string{g.ID, g.Username, g.Peer, string(g.Status), strconv.Itoa(g.RateLimit), shares, g.Notes}
			})
			if len(out.Grants) == 0 {
				r.next("There are none. To make one", "federation grant create --peer HOST --scope-file FILE")
			}
		})
	})
}

func grantChange(c *cli, verb, short string) *cobra.Command {
	return c.adminVerb(newVerb(verb+" ID", short), func(r adminRun) error {
		return showCall(r, verb+"-federation-grant", federation.GrantRef{ID: r.args[0]}, func(g federation.Grant) {
			c.say("The grant for %s is %s.", g.Peer, g.Status)
			if g.Status == federation.Suspended {
				r.next("To resume it", "federation grant resume %s", g.ID)
			}
		})
	})
}

func federationPeer(c *cli) *cobra.Command {
	cmd := &cobra.Command{Use: "peer", Short: "Manage the servers that this one asks", RunE: needsVerb}
	cmd.AddCommand(peerAdd(c), peerList(c), peerRenew(c), peerRemove(c))
	return cmd
}

func peerAdd(c *cli) *cobra.Command {
	cmd := newVerb("add URL", "Enrol at another server, with the URL that its grant gave, or - to read it from stdin")
	var in federation.NewPeer
	cmd.Flags().StringVar(&in.User, "user", "", "on a data folder, `name` or id of the user whom the peer is for (default: you)")
	cmd.Flags().StringVar(&in.Notes, "notes", "", "`text` to remember it by")
	return c.adminVerb(cmd, func(r adminRun) (err error) {
		in.URL = r.args[0]
		if in.URL == "-" {
			if in.URL, err = c.input().ReadText(r.ctx, "-"); err != nil {
				return err
			}
		}
		return showCall(r, "add-federation-peer", in, func(out federation.Added) {
			c.say("Added %s, which shares %s.", out.Peer.Host, scopeInWords(out.Scope, out.PersonalWithheld))
			if out.PersonalWithheld {
				c.note("%s", federation.WithheldAdvice(out.Peer.Host))
			}
			c.note(`Reads now take "source": "all" or "federated:%s".`, out.Peer.Host)
			r.next("A token asks it only if it was given it", "token create NAME --manage=false --user %s --peer %s", out.Peer.UserID, out.Peer.Host)
		})
	})
}

func peerList(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("list", "List the peers"), func(r adminRun) error {
		return showCall(r, "list-federation-peers", nil, func(out federation.PeerList) {
			showRows(c, "ID,HOST,URL,USER,STATUS,NOTES", out.Peers, func(p federation.Peer) []string {
				return []string{p.ID, p.Host, p.URL, p.UserID, string(p.Status), p.Notes}
			})
			if len(out.Peers) == 0 {
				r.next("There are none. To add one", "federation peer add URL")
			}
		})
	})
}

func peerRenew(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("renew PEER", "Replace a peer's key and certificate now"), func(r adminRun) error {
		return showCall(r, "renew-federation-peer", federation.PeerRef{Peer: r.args[0]}, func(p federation.Peer) {
			c.say("The new certificate for %s expires at %s.", p.Host, when(p.CertExpires))
		})
	})
}

func peerRemove(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("remove PEER", "Forget a peer, by its host or id"), func(r adminRun) error {
		return showCall(r, "remove-federation-peer", federation.PeerRef{Peer: r.args[0]}, func(p federation.Peer) {
			c.say("Removed %s, and its key.", p.Host)
			c.note("To end the grant too, run on that server: %s", commandLine("federation grant revoke %s", p.GrantID))
		})
	})
}

func federationStatus(c *cli) *cobra.Command {
	cmd := newVerb("status", "Show each grant and peer: state, certificate expiry, last success and failure")
	offline := cmd.Flags().Bool("offline", false, "show what is recorded, without asking the peers")
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "get-federation-status", federation.StatusQuery{Check: !*offline}, func(out federation.Report) {
			c.say("Listener: %s", cmp.Or(out.URL, "off"))
			if out.URL != "" {
				c.say("CA SHA-256: %s", out.CAFingerprint)
			}
			c.say("\nGrants: %d", len(out.Grants))
			if len(out.Grants) > 0 {
				showRows(c, "ID,USER,PEER,STATUS,CERT EXPIRES,LAST SUCCESS,LAST FAILURE", out.Grants, func(g federation.Grant) []string {
					return []string{g.ID, g.Username, g.Peer, string(g.Status), when(g.CertExpires), when(g.LastSuccess), when(g.LastFailure)}
				})
			}
			c.say("\nPeers: %d", len(out.Peers))
			if len(out.Peers) > 0 {
				showRows(c, "HOST,STATUS,CERT EXPIRES,LAST SUCCESS,LAST FAILURE,CRL", out.Peers, func(p federation.PeerHealth) []string {
					failure := strings.TrimSpace(when(p.LastFailure) + " " + p.FailureReason)
					return []string{p.Host, string(p.Status), when(p.CertExpires), when(p.LastSuccess), failure, p.CRL + pickWord(p.CRLMismatch, " (MISMATCH)", "")}
				})
			}
		})
	})
}

func federationAudit(c *cli) *cobra.Command {
	cmd := newVerb("audit [GRANT]", "List what other servers asked, newest first")
	var in federation.AuditQuery
	cmd.Flags().IntVar(&in.Limit, "limit", 0, "most `rows` to show (default: 50)")
	cmd.Flags().StringVar(&in.Cursor, "cursor", "", "go on from this `place`")
	return c.adminVerb(cmd, func(r adminRun) error {
		in.GrantID = strings.Join(r.args, "")
		return showCall(r, "list-federation-requests", in, func(out federation.AuditPage) {
			showRows(c, "AT,GRANT,VERB,OPERATION,RESOURCE,OUTCOME,COUNT,BYTES,MS,QUERY", out.Requests, func(q federation.Request) []string {
				return []string{
					when(q.At), q.GrantID, string(q.Verb), q.Operation, q.Resource, strings.TrimSpace(string(q.Outcome) + " " + q.Reason),
					strconv.Itoa(q.Count), strconv.Itoa(q.BytesOut), strconv.FormatInt(q.LatencyMS, 10), fmt.Sprintf("%.12s", q.QueryHash),
				}
			})
			if out.NextCursor != "" {
				c.note("For older ones, add --cursor %s", out.NextCursor)
			}
		})
	})
}
