package federation

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

// The values of source, and of _source.
const (
	Local           = "local"
	all             = "all"
	federatedPrefix = "federated:"
)

// Asker is who asks the peers.
type Asker struct {
	User *iam.Identity
	// Narrow, if not nil, is the grant of the user's agent, which holds on a peer too.
	Narrow func(iam.Scope) iam.Scope
}

// asking is one call of a read tool with a source.
type asking[In, Out any] struct {
	Read[In, Out]
	peers     *Peers
	in        In
	narrowing Narrowing
	local     func(In) (Out, error)
	// mu guards notices while the peers are asked side by side.
	mu      sync.Mutex
	notices []core.Notice
}

// Ask answers a read from the sources that it names. local runs it on this server.
func Ask[In, Out any](ctx context.Context, p *Peers, who Asker, read Read[In, Out], in In, local func(In) (Out, error)) (out Out, err error) {
	a := &asking[In, Out]{Read: read, peers: p, in: in, local: local}
	reading := read.Query(&a.in).Read
	source := strings.ToLower(strings.TrimSpace(reading.Source))
	placed := reading.Library != "" || reading.Workspace != ""
	host, one := strings.CutPrefix(source, federatedPrefix)
	switch {
	case !one && source != all:
		return local(in)
	case one && placed:
		return out, fault.Invalid("library and workspace name places on this server, so they cannot go with a peer as source")
	}
	reading.Source = ""
	var peers []Peer
	if !placed {
		if peers, err = a.reachable(ctx, who); err != nil {
			return out, err
		}
	}
	switch {
	case one:
		out, err = a.fromOne(ctx, named(peers, host))
	case read.spans:
		out, err = a.fromAll(ctx, peers)
	default:
		out, err = a.fromOwner(ctx, peers)
	}
	for _, notice := range a.notices {
		any(&out).(interface{ Note(core.Notice) }).Note(notice)
	}
	return out, err
}

const withheldHint = "A token or team asks only the peers that it was given, and an agent whose grant lists libraries asks none."

// allowed returns those of the user's peers that the credential and the agent's grant allow, and the types to ask them for.
func (who Asker) allowed(peers []Peer) ([]Peer, Narrowing) {
	types, granted := iam.Types{}, true
	if who.Narrow != nil {
		types, granted = iam.TypesOnPeer(who.Narrow)
	}
	return slices.DeleteFunc(peers, func(peer Peer) bool {
		mayAsk := who.User.MayAskPeer(peer.Host) || who.User.MayAskPeer(peer.address())
		return !granted || !mayAsk
	}), Narrowing(types)
}

// AnyFor reports whether there is a peer that a caller may ask.
func (p *Peers) AnyFor(ctx context.Context, who Asker) (bool, error) {
	peers, err := p.where(ctx, p.DB, `local_user_id = ?`, who.User.UserID)
	peers, _ = who.allowed(peers)
	return len(peers) > 0, err
}

// reachable returns the peers to ask, with a notice if the user has some and none is allowed.
func (a *asking[In, Out]) reachable(ctx context.Context, who Asker) ([]Peer, error) {
	peers, err := a.peers.where(ctx, a.peers.DB, `local_user_id = ?`, who.User.UserID)
	if len(peers) == 0 {
		return nil, err
	}
	if peers, a.narrowing = who.allowed(peers); len(peers) == 0 {
		a.notices = append(a.notices, core.Notice{Code: "federation_not_allowed", Message: "No peer was asked. " + withheldHint})
	}
	return peers, err
}

func (a *asking[In, Out]) fromOne(ctx context.Context, peers []Peer) (out Out, err error) {
	if len(peers) == 0 {
		return out, fault.Missing("peer").WithHint("colophon federation peer list shows the user's peers. %s", withheldHint)
	}
	out, err = a.remote(ctx, peers[0], a.in)
	if t, ok := errors.AsType[*trouble](err); ok {
		return out, t.fault(peers[0])
	}
	a.noteTier(peers[0])
	return out, err
}

// noteTier says whose word it is that the rows meet min_tier.
func (a *asking[In, Out]) noteTier(peer Peer) {
	if a.Query(&a.in).Read.MinTier.Rank() > 0 {
		a.notices = append(a.notices, core.Notice{
			Source: peer.source(), Code: "federation_tier_asserted",
			Message: fmt.Sprintf("min_tier was applied by %s. The tiers of its rows are its word; this server has not checked them.", peer.Host),
		})
	}
}

type answer[Out any] struct {
	out Out
	err error
}

// each asks the peers side by side. The answers are there once wait has returned.
func (a *asking[In, Out]) each(ctx context.Context, peers []Peer, input func(source string) In) (answers []answer[Out], wait func()) {
	answers = make([]answer[Out], len(peers))
	var group sync.WaitGroup
	for i, peer := range peers {
		group.Go(func() { answers[i].out, answers[i].err = a.remote(ctx, peer, input(peer.source())) })
	}
	return answers, group.Wait
}

// excuse turns a peer's trouble into a notice. A peer that has nothing of the kind asked for needs none.
func (a *asking[In, Out]) excuse(peer Peer, err error) error {
	t, ok := errors.AsType[*trouble](err)
	if !ok {
		return err
	}
	if t.reason != troubleRefused || t.refusal.Code != fault.NotFound && t.refusal.Reason != reasonNotShared {
		a.notices = append(a.notices, t.notice(peer))
	}
	return nil
}

// fromOwner finds the source that has an id. This server comes first, so that its ids stay here.
func (a *asking[In, Out]) fromOwner(ctx context.Context, peers []Peer) (Out, error) {
	out, missing := a.local(a.in)
	if !fault.Is(missing, fault.NotFound) {
		tag(&out, Local, "")
		a.notices = nil
		return out, missing
	}
	answers, wait := a.each(ctx, peers, func(string) In { return a.in })
	wait()
	if i := slices.IndexFunc(answers, func(got answer[Out]) bool { return got.err == nil }); i >= 0 {
		a.noteTier(peers[i])
		return answers[i].out, nil
	}
	for i, got := range answers {
		if err := a.excuse(peers[i], got.err); err != nil {
			return out, err
		}
	}
	return out, a.notFound(missing)
}

// notFound says which sources could not be asked, as one of them may have the thing.
func (a *asking[In, Out]) notFound(missing error) error {
	if len(a.notices) == 0 {
		return missing
	}
	words := make([]string, len(a.notices))
	for i, notice := range a.notices {
		words[i] = notice.Message
	}
	return fault.From(missing).WithHint("%s", strings.Join(words, " "))
}

// fromAll merges a page of each source that has rows left.
func (a *asking[In, Out]) fromAll(ctx context.Context, peers []Peer) (out Out, err error) {
	query := a.Query(&a.in)
	from, err := positions(*query.Cursor, a.peers.pageRows)
	if err != nil {
		return out, err
	}
	finished := func(source string) bool {
		_, left := from[source]
		return from != nil && !left
	}
	input := func(source string) In {
		in := a.in
		q := a.Query(&in)
		*q.Cursor, *q.Limit = from[source].Cursor, min(*q.Limit+from[source].Skip, a.peers.pageRows)
		return in
	}
	peers = slices.DeleteFunc(peers, func(peer Peer) bool { return finished(peer.source()) })
	ctx, cancel := context.WithCancel(ctx)
	answers, wait := a.each(ctx, peers, input)
	defer wait()
	defer cancel()

	var parts []part[Out]
	var missing error
	if !finished(Local) {
		switch out, missing = a.local(input(Local)); {
		case missing == nil:
			tag(&out, Local, "")
			parts = append(parts, part[Out]{Local, from[Local], out})
		case !fault.Is(missing, fault.NotFound):
			return out, missing
		}
	}
	wait()
	for i, got := range answers {
		if source := peers[i].source(); got.err == nil {
			parts = append(parts, part[Out]{source, from[source], got.out})
			a.noteTier(peers[i])
		} else if err := a.excuse(peers[i], got.err); err != nil {
			return out, err
		}
	}
	if len(parts) == 0 && missing != nil {
		return out, a.notFound(missing)
	}
	return a.list.merge(&a.in, parts, *query.Limit), nil
}

// remote asks one peer, unless it is known to be in trouble, and notes how that went.
func (a *asking[In, Out]) remote(ctx context.Context, peer Peer, in In) (out Out, err error) {
	p, route, query := a.peers, Reads[a.Tool], a.Query(&in)
	if t := peer.known(p.Now()); t != nil {
		return out, t
	}
	query.Read.Target = iam.Target{}
	body, err := json.Marshal(in, json.Deterministic(true))
	if err == nil {
		body, err = json.Marshal(struct {
			Narrowing
			Input jsontext.Value `json:",embed"`
		}{a.narrowing, body})
	}
	if err != nil {
		return out, err
	}
	key, cacheable := cacheKey{peer.ID, peer.CertFingerprint, route, sha256.Sum256(body)}, a.Tool != Search.Tool && a.Tool != Recall.Tool
	// A span holds no word of the caller's, so it says only whether a type was named.
	resource := map[bool]string{true: everything, false: "entity_type"}[query.EntityType == ""]
	result := p.traced(ctx, peer, route, resource, patience, func(ctx context.Context) error {
		kept := p.cache.get(key, p.Now())
		got, err := p.send(ctx, peer, route, body, kept.reach)
		if err != nil {
			return err
		}
		if got.holds {
			got.body = kept.body
		}
		if json.Unmarshal(got.body, &out) != nil || a.list != nil && !a.list.fits(&out, *query.Limit) || !tag(&out, peer.source(), peer.Host) {
			return errNonsense
		}
		if got.withheld {
			a.noteWithheld(peer)
		}
		if cacheable && !got.holds {
			p.cache.put(key, got, p.Now())
		}
		return nil
	})
	return out, cmp.Or(p.note(context.WithoutCancel(ctx), peer, result, true), result)
}
