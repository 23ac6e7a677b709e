package web

import (
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

// forms are what a page can post, by their paths below the page's own.
type forms map[string]func(*visit)

// A route is a page and its forms. A form that is refused shows the page again, with the reason.
type route struct {
	path  string
	page  func(*visit)
	forms forms
}

func consoleRoutes() []route {
	return []route{
		{"/", overviewPage, nil},
		{"/connect/", connectPage, nil},

		{"/memory/", memoryPage, nil},
		{"/memory/deleted/", deletedPage, forms{"{id}/restore/": restoreEntity, "{id}/erase/": eraseEntity}},
		{"/memory/deleted-links/", deletedLinksPage, forms{"{id}/restore/": restoreLink}},
		{"/memory/entities/{id}/", entityPage, forms{"add/": addField, "correct/": correctField, "release/": releaseField, "pin/": pinEntity, "delete/": deleteEntity, "erase/": eraseEntity}},
		{documentsPath, documentsPage, forms{uploadForm: uploadDocuments, "jobs/{id}/retry/": retryJob, "items/{id}/delete/": deleteDocument, "items/{id}/erase/": eraseDocument}},
		{deletedDocumentsPath, deletedDocumentsPage, forms{"{id}/restore/": restoreDocument, "{id}/erase/": eraseDocument}},
		{documentsPath + "passages/{id}/", passagePage, nil},

		{agentsPath, agentsPage, forms{"": registerAgent}},
		{agentsPath + "{id}/", agentPage, forms{
			"": describeAgent, "forget/": forgetAgent, "grant/": grantAgent, "ungrant/": removeGrant,
			"bind/": bindCredential, "unbind/{credential}/": unbindCredential,
			"suspend/": setAgentState(agents.Suspended, "The agent is suspended."),
			"resume/":  setAgentState(agents.Active, "The agent is served again."),
			"revoke/":  setAgentState(agents.Revoked, "The agent is revoked."),
		}},
		{"/ledger/", ledgerPage, forms{"verify/": verifyLedger}},
		{quarantinesPath, quarantinesPage, forms{"{id}/undo/": undoQuarantine}},
		{quarantinesPath + "new/", previewQuarantinePage, forms{"": startQuarantine}},

		{"/profile/", accountPage, forms{
			"sign-out-everywhere/": signOutEverywhere,
			"passkeys/":            addPasskey, "passkeys/challenge/": challengeEnrolment, "passkeys/{id}/remove/": removePasskey,
		}},
		{browser.PasswordPath, passwordPage, forms{"": changePassword}},
		{connectionsPath, connectionsPage, forms{"{id}/revoke/": revokeConnection}},
		{tokensPath, tokensPage, forms{"{id}/revoke/": revokeToken}},
		{tokensPath + "add/", newTokenPage, forms{"": createToken}},
		{"/libraries/", librariesPage, forms{
			"": createLibrary, "mute-new/": muteNewLibraries,
			"{id}/mute/":   chooseAboutLibrary("mute-library", "The library is muted. Your agents read it only if they name it."),
			"{id}/unmute/": chooseAboutLibrary("unmute-library", "Your agents search the library again."),
			"{id}/leave/":  chooseAboutLibrary("leave-library", "You have left the library."),
		}},
		{"/libraries/{id}/", libraryPage, forms{"": updateLibrary, "delete/": deleteLibrary, "members/": setMember, "members/{user}/remove/": removeMember}},
		{"/teams/", teamsPage, forms{"": createTeam}},
		{"/teams/{id}/", teamPage, forms{"": renameTeam, "workspaces/": attachWorkspaces, "peers/": setTeamPeers, "rotate/": rotateTeam, "delete/": deleteTeam}},
		{federationPath, federationPage, forms{
			"peers/": addPeer, "peers/{id}/remove/": removePeer, "grants/": createGrant, "grants/{id}/reissue/": reissueGrant,
			"grants/{id}/suspend/": changeGrant("suspend"), "grants/{id}/resume/": changeGrant("resume"), "grants/{id}/revoke/": changeGrant("revoke"),
		}},
		{federationPath + "grants/{id}/", federationRequestsPage, nil},

		{usersPath, usersPage, forms{"": createUser}},
		{usersPath + "{id}/", userPage, forms{
			"": updateUser, "enable/": enableUser, "disable/": disableUser, "delete/": deleteUser,
			"reset-password/": resetPassword, "tokens/{token}/revoke/": revokeUsersToken,
		}},
		{workspacesPath, workspacesPage, forms{
			"": createWorkspace, "{id}/rename/": renameWorkspace, "{id}/enable/": enableWorkspace, "{id}/disable/": disableWorkspace,
			"{id}/admins-open/": setOpening(true), "{id}/owners-open/": setOpening(false),
		}},
		{"/admin/policy/", policyPage, forms{"": savePolicy}},
		{signingKeysPath, signingKeysPage, forms{"rotate/": rotateSigningKey, "{id}/retire/": retireSigningKey}},
		{"/admin/audit/", auditPage, nil},
		{"/admin/audit/export/", exportAudit, nil},
	}
}
