package manual

import (
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

// noPromise marks a sentence that only warns or advises.
const noPromise = ""

// promises gives the start of each sentence of docs/security.md, and the tests that show it to be true, without their Test prefix.
var promises = map[string]string{
	"There is no default password":    "ANewServerLetsNobodyIn",
	"Sign-in is throttled":            "SignInIsThrottled AnUnknownNameCostsAPasswordHash",
	"Each table, cache and queue":     "WhatAStrangerStoresExpires Trail MadeUpIssuersDoNotCrowdOutAKnownOne StrangersSocketsAreLimited SilentClientsCannotKeepOthersOut",
	"A client can be approved only":   "ForgedApproval",
	"The API refuses a foreign":       "Transport",
	"The few JSON routes":             "ABrowsersSessionOnTheTeamRoutes",
	"Pages run no inline script":      "EveryPageShowsMarkupAsText NoPageCanBeFramedOrCached",
	"Every query takes":               "KnowingAnIDGivesNothing AdminCannotReadAPersonalLibrary",
	"A test walks every operation":    "KnowingAnIDGivesNothing TheOwnerTellsHerIDsApart",
	"Tokens can be narrow":            "EveryCredentialResolvesToALibrarySet EveryDeadCredentialReadsAlike AGrantNarrowsAndABindingHoldsIt",
	"No token, team or federation":    "NothingOutreachesOrOutlivesItsMaker",
	"Revoking acts":                   "ACommandBesideAServerBitesAtOnce SocketAuthorizesEveryFrame SeveralInstances",
	"A refresh token that is reused":  "Refresh",
	"The console shows a name":        "TheConsoleShowsANameAsAClaim",
	"A name earns only":               "Resolve AClaimedNameGetsNoRights",
	"An agent cannot pin itself":      "AnAgentCannotPinItself AnAgentCannotLiftItsLimits AnAgentCannotUndoItsQuarantine",
	"A replayed signed write":         "SeveralInstances SignedSDK",
	"Stamps show what it wrote":       "EveryWritePathIsUnderThePolicy SnapshotEqualsReplay AGrantNarrowsAndABindingHoldsIt QuarantineEqualsReplayWithoutTheAgent",
	"You can mute or leave":           "AnyoneCanMuteOrLeaveALibrary OnesOwnLibraryWinsAName",
	"Neither holds content":           "NoInputReachesTheLogOrTheTrail TheServersOwnTokenIsNeverRecorded",
	"They hold only the":              "NoInputReachesTheLogOrTheTrail",
	"Commands, exports and the log":   "Script Logger JSONOfEveryCharacterLosesNothing",
	"The audit trail's CSV":           "AFormulaInTheCSVStaysText",
	"Tokens and passwords are hashed": "NoSecretIsStoredEvenWithoutEncryption",
	"With [encryption]":               "EncryptedContentIsNowhereInTheClear",
	"The [ledger]":                    "EveryChangeBySQLShows NoEntryIsAcceptedThatTheServerDidNotMake",
	"It reads only what":              "GrantsNeverCross AnExcludedTypeLeaksNowhere",
	"Its answers are limited":         "APeerThatTalksNonsense FromEnrolmentToRevocation",
	"When the database cannot say":    "LostDatabaseIs503AndRecovers",

	"A stranger can make the server": "MetadataDocuments ClientAssertion AnIssuerOverLoopbackTLS",
	"One guarded HTTP client":        "MetadataDocuments IssuerAtAPrivateAddress OnlyKnownCodeOpensConnections",
	"It speaks only HTTPS":           "PrivateAddressesAreNeverDialled TheCheckedAddressIsTheOneDialled URLsAndAllowedHosts",
	"It uses no proxy":               "AgainstAServer TheDefaultsAreThoseOfTheManual",
	"`COLOPHON_OUTBOUND_ALLOW_HOSTS": "URLsAndAllowedHosts AnIssuerOverLoopbackTLS",
	"A user can add a federation":    "OnlyAnAdminAddsAPeerAtAPrivateAddress",
	"Apart from that":                "OnlyKnownCodeOpensConnections",
	"It sends no telemetry":          "AServerSendsNothingOfItsOwnAccord",

	"Nobody outside the project":     noPromise,
	"Whoever runs the server":        noPromise,
	"The root key signs in":          "SignInAndOut Script",
	"An admin cannot read":           "AdminCannotReadAPersonalLibrary AResetPasswordIsAuditedAndSignsTheOwnerOut",
	"Stored text can instruct":       noPromise,
	"Colophon says who wrote":        "EveryWritePathIsUnderThePolicy",
	"An agent that reads private":    noPromise,
	"A signed tier does not mean":    noPromise,
	"Anyone with a credential":       noPromise,
	"To admit only known agents":     "AClaimedNameGetsNoRights AnAgentCannotPinItself",
	"An admin's unrestricted token":  noPromise,
	"The users that it adds":         noPromise,
	"Someone who has the credential": "SignatureTime",
	"A password that is sent":        noPromise,
	"Someone who can write":          noPromise,
	"The ledger covers memory":       noPromise,
	"There are no storage quotas":    noPromise,
	"The rate limit counts":          "RateLimit",
	"Wrong passwords from many":      "GuessesFromManyAddressesLockAPasswordForFiveMinutes",
	"There is no second factor":      noPromise,
	"Ids of workspaces, teams":       noPromise,
	"The signature drafts":           noPromise,
	"Serve [HTTPS]":                  noPromise,
	"Use the setup link":             noPromise,
	"Until it is used":               "SetupLink",
	"[Keep a copy of the root key]":  noPromise,
	"Run `colophon doctor":           noPromise,
	"Save a [ledger checkpoint]":     noPromise,
}

var (
	// notASentence is a heading, a table's head, the threat that a row begins with, or a list's marker.
	notASentence = regexp.MustCompile(`(?m)^(#.*|\| Against .*|\|---.*|\|[^|]*\||-|\d+\.)`)
	sentenceEnd  = regexp.MustCompile(`\.(\*\*)?\s+|\|`)
	testName     = regexp.MustCompile(`(?m)^func Test(\w+)\(`)
)

func testNames(t *testing.T, source fs.FS) (names []string) {
	err := fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && slices.Contains([]string{".git", "node_modules"}, entry.Name()) && entry.IsDir() {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, "_test.go") {
			return err
		}
		code, err := fs.ReadFile(source, name)
		for _, match := range testName.FindAllSubmatch(code, -1) {
			names = append(names, string(match[1]))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

func TestEachSecurityPromiseNamesItsTests(t *testing.T) {
	t.Parallel()
	source := os.DirFS(testenv.Root(t))
	page, err := fs.ReadFile(source, "docs/security.md")
	if err != nil {
		t.Fatal(err)
	}
	_, body, _ := strings.Cut(string(page), "## What is defended")
	var sentences []string
	for _, sentence := range sentenceEnd.Split(notASentence.ReplaceAllString(body, "|"), -1) {
		if sentence = strings.TrimPrefix(strings.Join(strings.Fields(sentence), " "), "**"); sentence != "" {
			sentences = append(sentences, sentence)
		}
	}
	tests := testNames(t, source)
	for start, names := range promises {
		before := len(sentences)
		sentences = slices.DeleteFunc(sentences, func(sentence string) bool { return strings.HasPrefix(sentence, start) })
		if found := before - len(sentences); found != 1 {
			t.Errorf("%d sentences begin with %q", found, start)
		}
		for name := range strings.FieldsSeq(names) {
			if !slices.Contains(tests, name) {
				t.Errorf("%q rests on Test%s, which does not exist", start, name)
			}
		}
	}
	for _, sentence := range sentences {
		t.Errorf("add this sentence to promises, with its tests: %s", sentence)
	}
}
