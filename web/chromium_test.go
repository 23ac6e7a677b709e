package web_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
	"github.com/colophon-mcp/colophon/internal/testenv/chrome"
)

var screenshots = flag.String("screenshots", "", "save a picture of each page in this `folder`")

// A window is Chromium, used as a person would.
type window struct {
	t   *testing.T
	ctx context.Context
}

func (w window) do(steps ...chromedp.Action[chromedp.Void]) window {
	w.t.Helper()
	must(w.t, chromedp.Do(w.ctx, steps...))
	return w
}

func (w window) open(target string) window {
	w.t.Helper()
	return w.do(chromedp.Navigate(target))
}

// until waits for a script to give true, across changes of page.
func (w window) until(script string) window {
	w.t.Helper()
	testenv.Eventually(w.t, func() error {
		if ok, err := chromedp.Run(w.ctx, chromedp.Evaluate[bool](`document.readyState == "complete" && (`+script+`)`)); !ok {
			text, _ := chromedp.Run(w.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			return fmt.Errorf("%s is not true (%w) on: %s", script, err, text)
		}
		return nil
	})
	return w
}

func (w window) sees(text string) window {
	w.t.Helper()
	return w.until("document.body.innerText.includes(" + strconv.Quote(text) + ")")
}

// press clicks the last visible link or button that holds a text, which is the one in an open dialog.
func (w window) press(text string) window {
	w.t.Helper()
	find := `[...document.querySelectorAll("main a, main button")].findLast(e => e.checkVisibility() && e.innerText.includes(` + strconv.Quote(text) + `))`
	return w.until("!!" + find).do(chromedp.Click(chromedp.JSPath(find)))
}

func (w window) signIn(base, username string) {
	w.t.Helper()
	w.open(base+"/").do(chromedp.SendKeys("[name=username]", username), chromedp.SendKeys("[name=password]", servertest.Password+"\r")).sees("Overview")
}

func appServer(t *testing.T, start func(http.Handler) *httptest.Server) *httptest.Server {
	app := start(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "Back in the app") }))
	t.Cleanup(app.Close)
	return app
}

func (w window) code() string {
	w.t.Helper()
	code, err := chromedp.Run(w.sees("Back in the app").ctx, chromedp.Evaluate[string](`new URLSearchParams(location.search).get("code")`))
	must(w.t, err)
	return code
}

func TestFromSetupToRevocation(t *testing.T) {
	t.Parallel()
	s, w := servertest.StartProcess(t), window{t, chrome.New(t)}
	w.open(regexp.MustCompile(`http://\S+/setup\S+`).FindString(s.Output())).
		do(chromedp.SendKeys("[name=password]", servertest.Password), chromedp.SendKeys("[name=password_again]", servertest.Password+"\r")).
		sees("Waiting for your first client")

	app := s.Client("").Register(M{"client_name": "Desk", "redirect_uris": []string{appServer(t, httptest.NewServer).URL + "/back"}})
	client := app.Using(app.Redeem(w.open(s.URL + app.Link()).press("Approve").code())).Named("Desk")
	w.open(s.URL + "/connect/").sees("Waiting for your first client")
	client.Tool("store", note("Prefers tea")).OK()
	w.sees("Your clients").sees("Unverified").press("1 write").sees("Prefers tea")

	w.press("Quarantine this writer").sees("Prefers tea").do(chromedp.Click(`form[method=post][action^="/quarantines"] button`)).sees("In force")
	client.Tool("retrieve_entities", nil).Has("entities.#", "0")
	w.press("Undo").sees("Undone")
	client.Tool("retrieve_entities", nil).Has("entities.#", "1")

	w.open(s.URL + "/connections/").press("Revoke").sees("Revoke this connection?").press("Revoke").sees("No client is connected")
	client.Tool("retrieve_entities", nil).HasStatus(http.StatusUnauthorized)
}

func TestApprovalHandsBack(t *testing.T) {
	t.Parallel()
	s, w := servertest.Start(t), window{t, chrome.New(t, chromedp.IgnoreCertErrors)}
	s.NewUser("ada", "writer")
	w.signIn(s.URL, "ada")
	for _, redirect := range []string{appServer(t, httptest.NewTLSServer).URL + "/back", appServer(t, httptest.NewServer).URL + "/back"} {
		app := s.Client("").Register(M{"redirect_uris": []string{redirect}})
		app.Redeem(w.open(s.URL + app.Link()).press("Approve").code()).OK()
	}

	// No app answers here, so it is enough that the browser tries to open the link, and that no policy stops it.
	app := s.Client("").Register(M{"redirect_uris": []string{"cursor://anysphere.cursor-mcp/oauth/callback"}})
	w.open(s.URL + app.Link())
	opened, err := chromedp.Run(w.ctx, chromedp.WaitEvent(network.RequestWillBeSent, func(e network.EventRequestWillBeSent) bool {
		return strings.HasPrefix(e.Request.URL, app.Redirect)
	}, chromedp.Click("button[value=approve]")))
	must(t, err)
	back, err := url.Parse(opened.Request.URL)
	must(t, err)
	app.Redeem(back.Query().Get("code")).OK()
}

func TestTypedDeviceCode(t *testing.T) {
	t.Parallel()
	s, w := servertest.Start(t), window{t, chrome.New(t)}
	s.NewUser("ada", "writer")
	w.signIn(s.URL, "ada")
	app := s.Client("").Register(M{"client_name": "Television"})
	started := app.Form("device_authorization").OK()
	w.open(started.Get("verification_uri")).do(chromedp.SendKeys("[name=user_code]", "wrong\r")).sees("mistyped")
	w.open(started.Get("verification_uri")).do(chromedp.SendKeys("[name=user_code]", strings.ToLower(started.Get("user_code"))+"\r")).
		sees("Television").press("Approve").sees("Connected")
	app.Form("token", "grant_type", "urn:ietf:params:oauth:grant-type:device_code", "device_code", started.Get("device_code")).OK()
}

func TestPasskey(t *testing.T) {
	t.Parallel()
	addr := testenv.FreeAddr(t)
	base := "http://localhost" + addr[strings.LastIndex(addr, ":"):]
	s, w := servertest.Start(t, "COLOPHON_LISTEN="+addr, "COLOPHON_HOST_URL="+base), window{t, chrome.New(t)}
	ada := s.NewUser("ada", "writer")
	w.signIn(base, "ada")
	_, err := chromedp.Call(w.ctx, webauthn.Enable, webauthn.EnableParams{})
	must(t, err)
	_, err = chromedp.Call(w.ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: "ctap2", Transport: "internal", HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}})
	must(t, err)
	w.open(base + "/profile/").do(chromedp.SendKeys("#passkey [name=name]", "Laptop")).press("Add a passkey").sees("Laptop")
	signOut := chromedp.Click(`[action="/sign-out"] button`)

	app := s.Client("").Register(M{"redirect_uris": []string{appServer(t, httptest.NewServer).URL + "/back"}})
	code := w.do(signOut).sees("Use a passkey").open(base + app.Link()).press("Use a passkey").press("Approve").code()
	session(app.Using(app.Redeem(code))).Has("user_id", ada.UserID)

	w.open(base + "/profile/").press("Remove").sees("Remove Laptop?").press("Remove").sees("cannot be phished")
	w.do(signOut).press("Use a passkey").until(`!!document.querySelector("[role=alert]:not([hidden])")`).open(base + "/").sees("Use a passkey")
}

const findFaults = `axe.run().then(r => r.violations.filter(v => ["serious", "critical"].includes(v.impact))
	.map(v => v.id + ": " + v.nodes[0].html.slice(0, 200))
	.concat(document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : []))`

func TestAxeFindsNoSeriousFault(t *testing.T) {
	t.Parallel()
	axe, err := os.ReadFile(filepath.Join(testenv.Package(t, "axe-core"), "axe.min.js"))
	must(t, err)
	world, w := newWorld(t, ""), window{t, chrome.New(t)}
	examine := func(name string) {
		w.do(func(ctx context.Context, target *chromedp.Target) (chromedp.Void, error) {
			_, err := chromedp.Evaluate[bool](string(axe)+";true")(ctx, target)
			return chromedp.Void{}, err
		})
		for _, look := range []struct {
			name, scheme string
			width        int64
		}{{"desktop", "light", 1280}, {"phone", "dark", 390}} {
			_, err := chromedp.Call(w.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
			})
			must(t, err)
			faults, err := chromedp.Run(w.do(chromedp.EmulateViewport(look.width, 860)).ctx, chromedp.Evaluate[[]string](findFaults, chromedp.EvalAwaitPromise))
			if must(t, err); len(faults) > 0 {
				t.Errorf("%s on a %s: %s", name, look.name, strings.Join(faults, "\n"))
			}
			if *screenshots != "" {
				picture, err := chromedp.Run(w.ctx, chromedp.FullScreenshot(100))
				must(t, cmp.Or(err, os.WriteFile(filepath.Join(*screenshots, look.name+strings.ReplaceAll(name, "/", "-")+".png"), picture, 0o600)))
			}
		}
	}
	setup, err := world.App.IAM.NewSetupSecret(t.Context())
	must(t, err)
	for _, path := range []string{"/setup?secret=" + setup, "/no-such-page"} {
		w.open(world.URL + path)
		examine(kindOf(path))
	}
	w.signIn(world.URL, world.username)
	person := world.ada.Call("retrieve_entities", M{"entity_type": "person"}).Get("entities.0.entity_id")
	for _, page := range crawl(world.Tab().SignIn(world.username), 1, "/", "/memory/entities/"+person+"/", world.approval, "/profile/password/") {
		w.open(page.URL.String())
		examine(kindOf(page.URL.Path))
	}
	w.open(world.URL + "/memory/?q=pier+mooring")
	examine("/search")
	w.open(world.URL + "/profile/tokens/add/").do(chromedp.SendKeys("[name=name]", "New\r")).sees("Copy it now")
	examine("/secret")
}
