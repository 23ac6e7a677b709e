package login

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// OpenBrowser shows a web page with the BROWSER command, or else the system's
// own. It does not wait, and gives the browser none of our input or output.
func OpenBrowser(page string) error {
	// The address comes from a server, and the system would open anything.
	if !isWebPage(page) {
		return fmt.Errorf("%q is not a web page", page)
	}
	err := errors.New("no browser is set")
	for _, args := range browserCommands(os.Getenv("BROWSER"), runtime.GOOS, page) {
		cmd := exec.Command(args[0], args[1:]...) //nolint:gosec,noctx // The user's own choice, and it outlives us.
		if err = cmd.Start(); err == nil {
			go func() { _ = cmd.Wait() }()
			return nil
		}
	}
	return err
}

func isWebPage(page string) bool {
	u, err := url.Parse(page)
	return err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Host != ""
}

// browserCommands reads BROWSER by the convention: a list like PATH, in which a
// command may have arguments and %s for the address. No shell sees it.
func browserCommands(setting, goos, page string) [][]string {
	if setting == "" {
		switch goos {
		case "darwin":
			return [][]string{{"open", page}}
		case "windows":
			return [][]string{{"rundll32", "url.dll,FileProtocolHandler", page}}
		default:
			return [][]string{{"xdg-open", page}, {"wslview", page}}
		}
	}
	var commands [][]string
	for _, entry := range filepath.SplitList(setting) {
		args := strings.Fields(entry)
		if _, err := exec.LookPath(entry); err == nil {
			args = []string{entry} // A path may hold spaces.
		}
		if i := slices.IndexFunc(args, func(arg string) bool { return strings.Contains(arg, "%s") }); i > 0 {
			args[i] = strings.ReplaceAll(args[i], "%s", page)
			commands = append(commands, args)
		} else if len(args) > 0 {
			commands = append(commands, append(args, page))
		}
	}
	return commands
}
