package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/server"
	"github.com/colophon-mcp/colophon/internal/server/upkeep"
)

func init() { register("key", mnemonicCommand, derivedTokenCommand, encryptCommand, rotateRootCommand) }

func mnemonicCommand(c *cli) *cobra.Command {
	return &cobra.Command{
		Use: "mnemonic", Short: "Print a new 24-word phrase to use as a root key", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			phrase, err := keys.NewMnemonic()
			if err != nil {
				return err
			}
			return c.show(map[string]string{"mnemonic": phrase}, func() {
				c.say("%s", phrase)
				c.note("Write it down: it is stored nowhere. Give it to a new server as COLOPHON_MNEMONIC, or to an existing one with colophon key rotate --to-mnemonic-file.")
			})
		},
	}
}

func derivedTokenCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use: "token", Short: "Print the first admin's bearer token that comes from the root key", Args: cobra.NoArgs,
		Long: "Print the bearer token that is derived from the root key. It signs in as the first admin while\n" +
			"encryption is on, and only colophon key rotate ends it. It can manage, so do not give it to a client.",
	}
	local := c.onFolder(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return local.With(cmd.Context(), func(app *server.App) error {
			token, err := app.DerivedToken()
			if err != nil {
				return err
			}
			return c.show(map[string]string{"token": token}, func() { c.say("%s", token) })
		})
	}
	return cmd
}

func encryptCommand(c *cli) *cobra.Command {
	return c.onStorage(&cobra.Command{
		Use: "encrypt", Short: "Encrypt the content of an existing database", Args: cobra.NoArgs,
		Long: "Encrypt the content of an existing database under its root key, for good. Stop the server first.\n\n" +
			"It is all or nothing: if it is interrupted, run it again.",
	}, func(ctx context.Context, s config.Storage, _ []string) error {
		done, err := upkeep.Encrypt(ctx, s)
		if err != nil {
			return err
		}
		return c.show(done, func() {
			if !done.Changed {
				c.say("The database is encrypted already.")
				return
			}
			c.say("The database is encrypted, and is lost without %s: keep a copy somewhere else.", keyName(done.KeyFile))
			c.say("Earlier backups are still in the clear. Make a new one, and delete them.")
		})
	})
}

func rotateRootCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use: "rotate", Short: "Replace the root key", Args: cobra.NoArgs,
		Long: "Seal the database under a new root key. Stop the server first. Without a --to flag, the key's file\n" +
			"gets a new key, and the old one is kept beside it.\n\nIt is all or nothing: if it is interrupted, run it again.",
	}
	file := cmd.Flags().String("to-file", "", "`file` of the new key, which is made if it is missing")
	mnemonic := cmd.Flags().String("to-mnemonic-file", "", "`file` with the new key as a phrase, from colophon key mnemonic")
	passphrase := cmd.Flags().String("to-passphrase-file", "", "`file` with a passphrase for that phrase")
	return c.onStorage(cmd, func(ctx context.Context, s config.Storage, _ []string) error {
		to, err := upkeep.NewKeySource(*file, *mnemonic, *passphrase)
		if err != nil {
			return err
		}
		done, err := upkeep.Rotate(ctx, s, to)
		if err != nil {
			return err
		}
		return c.show(done, func() {
			if !done.Changed {
				c.say("The database has that root key already.")
			}
			switch {
			case done.RetiredKeyFile != "":
				c.say("The new root key is in %s: back it up, and give it to every instance. The old one is in %s.", done.KeyFile, done.RetiredKeyFile)
			case done.KeyFile != "":
				c.say("The new root key is in %s: back it up, and start every instance with COLOPHON_KEY_FILE_PATH set to it.", done.KeyFile)
			default:
				c.say("Start every instance with the new phrase as COLOPHON_MNEMONIC.")
			}
			c.say("Keep the old key for as long as you keep earlier backups.")
		})
	})
}
