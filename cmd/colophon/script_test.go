package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// TestScript runs testdata/script/*.txtar against the built program. Each script
// has a home folder of its own, $FREE and $FREE2 (addresses that nothing listens
// on), testscript's commands and these:
//
//	[!] colophon ARGS...        run the program
//	server start [VAR=value...] start a server, and set $URL, $DATA, $TOKEN (its admin's) and
//	                            $ROOT_KEY; COLOPHON_DATA then leads commands to its data
//	server stop | restart [VAR=value...]
//	[!] call TOKEN NAME [JSON]  post to an operation; the reply is stdout
//	[!] tool TOKEN NAME [JSON]  the same over MCP
//	[!] json PATH [VALUE]       stdout has a value, or this one, at a path such as users.0.id or users.#
//	setjson VAR PATH            set a variable to that value
//	capture VAR REGEXP          set a variable to the first group that matches in stdout
//
// Another test file can add to scriptCommands in its init.
func TestScript(t *testing.T) {
	t.Parallel()
	binary := testenv.Binary(t)
	scriptCommands["colophon"] = func(ts *testscript.TestScript, neg bool, args []string) {
		scriptExpect(ts, neg, ts.Exec(binary, args...) == nil)
	}
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"), Cmds: scriptCommands, RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			s := &script{t: env.T().(testing.TB)}
			env.Values[scriptKey{}] = s
			env.Setenv("HOME", filepath.Join(env.WorkDir, "home"))
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("BROWSER", "true")
			env.Setenv("TZ", "UTC")
			env.Setenv("FREE", testenv.FreeAddr(s.t))
			env.Setenv("FREE2", testenv.FreeAddr(s.t))
			return os.MkdirAll(env.Getenv("HOME"), 0o700)
		},
	})
}

type scriptKey struct{}

// script is what the commands of one script share.
type script struct {
	t      testing.TB
	server *servertest.Server
}

func scriptOf(ts *testscript.TestScript) *script { return ts.Value(scriptKey{}).(*script) }

var scriptCommands = map[string]func(ts *testscript.TestScript, neg bool, args []string){
	"server": serverScriptCommand,
	"call":   operationScriptCommand(servertest.Client.Call),
	"tool":   operationScriptCommand(servertest.Client.Tool),
	"json": func(ts *testscript.TestScript, neg bool, args []string) {
		scriptUsage(ts, len(args) == 1 || len(args) == 2, "json PATH [VALUE]")
		got := stdoutAt(ts, args[0])
		ts.Logf("%s is %q", args[0], got)
		scriptExpect(ts, neg, len(args) == 1 && got != "" || len(args) == 2 && got == args[1])
	},
	"setjson": func(ts *testscript.TestScript, neg bool, args []string) {
		scriptUsage(ts, !neg && len(args) == 2, "setjson VAR PATH")
		value := stdoutAt(ts, args[1])
		scriptExpect(ts, false, value != "")
		ts.Setenv(args[0], value)
	},
	"capture": func(ts *testscript.TestScript, neg bool, args []string) {
		scriptUsage(ts, !neg && len(args) == 2, "capture VAR REGEXP")
		match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
		scriptExpect(ts, false, len(match) > 1)
		ts.Setenv(args[0], match[1])
	},
}

func serverScriptCommand(ts *testscript.TestScript, neg bool, args []string) {
	s := scriptOf(ts)
	switch verb := strings.Join(args[:min(1, len(args))], ""); {
	case !neg && verb == "start":
		s.server = servertest.Start(s.t, args[1:]...)
		ts.Setenv("URL", s.server.URL)
		ts.Setenv("DATA", s.server.DataDir)
		ts.Setenv("COLOPHON_DATA", s.server.DataDir)
		ts.Setenv("TOKEN", servertest.AdminToken)
		ts.Setenv("ROOT_KEY", s.server.RootKey())
	case !neg && verb == "stop":
		s.server.Stop()
	case !neg && verb == "restart":
		s.server.Restart(args[1:]...)
	default:
		scriptUsage(ts, false, "server start|stop|restart [VAR=value...]")
	}
}

func operationScriptCommand(send func(servertest.Client, string, any) servertest.Reply) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, neg bool, args []string) {
		scriptUsage(ts, len(args) == 2 || len(args) == 3, "call|tool TOKEN NAME [JSON]")
		var input any
		if len(args) == 3 {
			input = args[2]
		}
		reply := send(scriptOf(ts).server.Client(args[0]), args[1], input)
		_, err := ts.Stdout().Write(reply.Body)
		ts.Check(err)
		scriptExpect(ts, neg, !reply.IsError)
	}
}

func stdoutAt(ts *testscript.TestScript, path string) string {
	return servertest.Reply{Body: []byte(ts.ReadFile("stdout"))}.Get(path)
}

func scriptExpect(ts *testscript.TestScript, neg, succeeded bool) {
	if succeeded == neg {
		ts.Fatalf("succeeded: %t, want %t", succeeded, !neg)
	}
}

func scriptUsage(ts *testscript.TestScript, ok bool, form string) {
	if !ok {
		ts.Fatalf("usage: %s", form)
	}
}
