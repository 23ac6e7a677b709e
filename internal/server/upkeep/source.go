package upkeep

import (
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
)

// NewKeySource reads the flags that say which key [Rotate] changes to. Each is a path, or empty.
func NewKeySource(file, mnemonicFile, passphraseFile string) (to keys.Source, err error) {
	switch {
	case file != "" && mnemonicFile != "":
		return to, fault.Invalid("give --to-file or --to-mnemonic-file, not both")
	case passphraseFile != "" && mnemonicFile == "":
		return to, fault.Invalid("--to-passphrase-file goes with --to-mnemonic-file")
	}
	to.File = file
	if to.Mnemonic, err = secretIn(mnemonicFile); err != nil {
		return to, err
	}
	to.Passphrase, err = secretIn(passphraseFile)
	return to, err
}

// secretIn reads the file of a flag, if it was given.
func secretIn(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	secret, err := config.ReadSecret(path)
	if err == nil && !secret.Set() {
		err = fault.Invalid("%s is empty", path)
	}
	return secret.Reveal(), err
}
