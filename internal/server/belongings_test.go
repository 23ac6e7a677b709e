package server_test

import (
	"net/http"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type M = servertest.M

// A person is a user who has one of everything.
type person struct {
	servertest.Client
	name string
	// secret is in all that they have written.
	secret string
	// ids has, for the name of an input field, the ids of theirs that fit it. The first of each is in their personal library.
	ids         map[string][]string
	oauth, team servertest.Client
}

func newPerson(t *testing.T, s *servertest.Server, name string) *person {
	p := &person{Client: s.NewUser(name, "writer").For(t).Named("agent"), name: name, secret: "secretof" + name, ids: map[string][]string{}}
	own := func(id string, fields ...string) string {
		if id == "" {
			t.Fatalf("%s has no %s", name, fields)
		}
		for _, field := range fields {
			p.ids[field] = append(p.ids[field], id)
		}
		return id
	}
	call := func(operation string, in M) servertest.Reply { return p.Call(operation, in).OK() }
	own(p.UserID, "user_id", "user", "written_by")
	workspace := own("ws-"+p.UserID[:8], "workspace", "workspace_id", "workspace_ids", "workspace_record.id")
	call("create-owned-workspace", M{"workspace_id": workspace, "name": p.secret})
	signer := p.NewToken(M{"manage": false}).Signed(aauth.Ed25519)
	agent := own(signer.Do(http.MethodGet, "/session", nil).Get("attribution.agent_thumbprint"), "thumbprint")
	own("agent:"+agent, "writer")

	for _, in := range []M{{"workspace": "default"}, {"workspace": workspace}} {
		library := own(call("list_libraries", in).Get("libraries.0.uid"), "library", "to_library", "library_uid", "allowed_libraries", "libraries")
		note := M{"entity_type": "note", "text": p.secret, "due": "2031-01-01"}
		stored := signer.Call("store", M{"library": library, "entities": []M{note, note}, "relationships": []M{
			{"relationship_type": p.secret, "source_index": 0, "target_index": 0},
		}}).OK()
		own(stored.Get("entities.0.entity_id"), "entity_id", "node_id", "source_entity_id", "target_entity_id", "into_entity_id")
		call("delete_entity", M{"entity_id": own(stored.Get("entities.1.entity_id"), "entity_id")})
		own(stored.Get("relationships.0.relationship_id"), "relationship_id")
		twins := call("remember", M{"library": library, "entities": []M{note, note}, "relationships": []M{
			{"relationship_type": p.secret, "source_index": 0, "target_entity_id": stored.Get("entities.0.entity_id")},
		}})
		merge := M{"from_entity_id": own(twins.Get("entities.1.entity_id"), "from_entity_id"), "into_entity_id": own(twins.Get("entities.0.entity_id"), "into_entity_id")}
		own(call("merge_entities", merge).Get("merge_id"), "merge_id")
		call("delete_relationship", M{"relationship_id": own(twins.Get("relationships.0.relationship_id"), "relationship_id")})
		call("correct", M{"entity_id": stored.Get("entities.0.entity_id"), "field": "text", "value": p.secret})
		own(stored.Get("entities.0.observation_id"), "records.id")
		own(stored.Get("source_id"), "source_id")
		document := call("ingest_document", M{"library": library, "content": p.secret, "title": p.secret})
		own(document.Get("first_chunk_id"), "chunk_id")
		own(document.Get("item_id"), "item_id")
		own(document.Get("job_id"), "job_id")
		discarded := call("ingest_document", M{"library": library, "content": p.secret, "source_ref": p.secret})
		call("delete_document", M{"item_id": own(discarded.Get("item_id"), "item_id")})
		p.Named("junk").Call("store", M{"library": library, "entities": []M{note}}).OK()
		own(call("quarantine", M{"library": library, "writer": "client:junk", "reason": p.secret}).Get("quarantine_id"), "quarantine_id")
	}
	own(call("update-agent", M{"agent_id": agent, "label": p.secret}).Get("agent_id"), "agent_id")
	own(call("create-api-key", M{"key": M{"name": p.secret}}).Get("api_key.id"), "key_id", "credential_id")
	team := call("create-team", M{"name": p.secret})
	call("set-team-workspaces", M{"id": own(team.Get("id"), "id", "credential_id"), "workspace_ids": []string{workspace}})
	p.team = s.Client(team.Get("jwt")).For(t)
	p.oauth = s.Client("").For(t).Register(M{"client_name": p.secret}).Connect(p.Tab().SignIn(name))
	own(call("list-connections", nil).Get("connections.0.id"), "connection_id", "credential_id")

	// The server is its own peer, so that each user's reads can come back over the federation listener.
	grant := s.Admin().Call("create-federation-grant", M{
		"user": name, "peer": "self", "scope": M{"resources": []string{"memory"}}, "rate_limit_rpm": 100_000,
	}).OK().Get("grant.id")
	invitation := call("reissue-federation-grant", M{"grant_id": own(grant, "grant_id")})
	own(call("add-federation-peer", M{"enrollment_url": invitation.Get("enrollment_url"), "notes": p.secret}).Get("peer.id"), "peer", "peers", "allowed_peers")

	// Making a real passkey takes a browser, and removing one never reads it.
	_, err := s.App.DB.Exec(t.Context(), `INSERT INTO passkeys (id, user_id, name, site, credential_id, public_key, sign_count, backup_eligible, created_at)
		VALUES (?, ?, ?, 'localhost', ?, ?, 0, FALSE, 1)`, own("pk_"+p.UserID[:8], "passkey_id"), p.UserID, p.secret, []byte(name), []byte(name))
	if err != nil {
		t.Fatal(err)
	}
	return p
}
