package browser

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
)

// Pages shows pages for the authorization server. Each method writes the whole
// response: status, security headers, CSRF token and body.
type Pages interface {
	Approval(w http.ResponseWriter, r *http.Request, page Approval)
	CodeEntry(w http.ResponseWriter, r *http.Request, page CodeEntry)
	Message(w http.ResponseWriter, r *http.Request, page Message)
	// Admit audits an attempt to sign in. If err is nil, the browser gets a session
	// and goes on to next. If it returns an error, it has written nothing.
	Admit(w http.ResponseWriter, r *http.Request, method string, user iam.User, err error, next string) error
}

// A Message is a page that only tells the user something: an error, or that
// the tab can be closed. Every field is plain text.
type Message struct {
	// Status is the HTTP status. Zero means 200; 400 and above look like errors.
	Status int
	// Title says what happened, Text why, and Next what to do now.
	Title, Text, Next string
	// Code is an optional error code to quote, such as "invalid_client".
	Code string
	// LinkText and LinkPath offer an optional way on, on this server.
	LinkText, LinkPath string
}

// A CodeEntry asks for the code that a device shows.
type CodeEntry struct {
	// Action is the path that gets the code, as the query parameter user_code.
	Action string
	// Code is what the field starts with.
	Code string
	// Problem says why the last code was not accepted, and makes the status 400.
	Problem string
}

// An Approval asks the signed-in user whether a client may connect.
type Approval struct {
	// ClientName is what the client calls itself; it is always shown as a claim.
	ClientName string
	// VerifiedHost is the host that served the client's metadata document, or
	// "" for a client that registered itself.
	VerifiedHost string
	// RedirectURI is where the browser goes next, or "" if it stays here.
	RedirectURI string
	// UserCode is the short code of the connection flow, if there is one.
	UserCode string

	// Username is who is signed in.
	Username string
	// ReturnTo is the path that shows this page again after a switch of user.
	ReturnTo string

	// Libraries are those that the user can tick.
	Libraries []Library
	// Peers are the user's federation peers, which they can tick too.
	Peers []Peer
	// ReadOnly ticks the read-only box. ReadOnlyFixed takes the choice away,
	// for a client that asked only to read or a user who cannot write.
	ReadOnly, ReadOnlyFixed bool

	// Action is the path that the form posts to, with the fields in Hidden.
	Action string
	Hidden url.Values
	// Problem says why the last answer was not accepted, and makes the status 400.
	Problem string
}

// A Library is one choice on the approval page.
type Library struct {
	UID, Name, Workspace string
	Personal, Writable   bool
	// Unticked leaves the box empty. By default it is ticked, so that a user
	// who only presses Approve gets a client that works.
	Unticked bool
}

// A Peer is another server that the client could ask.
type Peer struct {
	Host     string `json:"host"`
	Unticked bool   `json:"-"`
}

// A Decision is the user's answer to an [Approval].
type Decision struct {
	Approved bool
	// Libraries and Peers are the ticked UIDs and hosts, sorted, without repeats.
	// They are the browser's word: check them against what the user can reach.
	Libraries, Peers []string
	ReadOnly         bool
}

// Errors of [ParseDecision], worded for [Approval.Problem].
var (
	ErrNoDecision = errors.New("choose Approve or Deny")
	ErrNoLibrary  = errors.New("tick at least one library, or the client will have nothing to work with")
)

// ParseDecision reads the approval form, which [Jar.CheckForm] has accepted.
func ParseDecision(form url.Values) (Decision, error) {
	switch answer := form["decision"]; {
	case slices.Equal(answer, []string{"deny"}):
		return Decision{}, nil
	case !slices.Equal(answer, []string{"approve"}):
		return Decision{}, ErrNoDecision
	}
	ticked := func(name string) []string {
		return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(form[name]))), func(value string) bool { return value == "" })
	}
	libraries := ticked("library")
	if len(libraries) == 0 {
		return Decision{}, ErrNoLibrary
	}
	return Decision{Approved: true, Libraries: libraries, Peers: ticked("peer"), ReadOnly: form.Has("read_only")}, nil
}
