package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/server/upkeep"
)

func init() { register("", backupCommand, restoreCommand, migrateCommand) }

// onStorage makes cmd a command that works on the database itself, and not through operations.
func (c *cli) onStorage(cmd *cobra.Command, run func(ctx context.Context, s config.Storage, args []string) error) *cobra.Command {
	local := c.onFolder(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := local.Config()
		if err != nil {
			return err
		}
		return run(cmd.Context(), cfg.Storage, args)
	}
	return cmd
}

func keyName(file string) string {
	if file == "" {
		return "your mnemonic"
	}
	return "the root key in " + file
}

func backupCommand(c *cli) *cobra.Command {
	return c.onStorage(&cobra.Command{
		Use: "backup FILE", Short: "Copy the database to a new file, while the server runs", Args: cobra.ExactArgs(1),
		Long: "Copy the whole database, SQLite or PostgreSQL, as of one moment, to a new file. The server may be running.\n\n" +
			"The root key is not in the file, and the file cannot be restored without it.",
	}, func(ctx context.Context, s config.Storage, args []string) error {
		copied, err := upkeep.Backup(ctx, s, args[0])
		if err != nil {
			return err
		}
		return c.show(copied, func() {
			c.say("Backed up to %s.", args[0])
			c.say("Restoring it takes %s, which is not in the backup: keep a copy somewhere else.", keyName(copied.KeyFile))
			if !copied.Encrypted {
				c.say("Encryption is off, so whoever has the file can read the content.")
			}
		})
	})
}

func restoreCommand(c *cli) *cobra.Command {
	return c.onStorage(&cobra.Command{
		Use: "restore FILE", Short: "Put a backup into a new data folder, or an empty PostgreSQL database", Args: cobra.ExactArgs(1),
		Long: "Put a backup into a data folder that has no database, or with --database-url into an empty PostgreSQL database.\n\n" +
			"It needs the root key that the server had at the time of the backup: put root.key in the data folder first,\n" +
			"or name the key as you would for serve. The key is checked, and never copied or changed.",
	}, func(ctx context.Context, s config.Storage, args []string) error {
		copied, err := upkeep.Restore(ctx, s, args[0])
		if err != nil {
			return err
		}
		return c.show(copied, func() {
			c.say("Restored %s. Run colophon serve with the same settings: it needs %s.", args[0], keyName(copied.KeyFile))
			c.say("What was revoked or erased after the backup is back: revoke or erase it again.")
		})
	})
}

func migrateCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use: "migrate --to URL", Short: "Move the data folder's SQLite database to PostgreSQL", Args: cobra.NoArgs,
		Long: "Move the data folder's SQLite database to an empty PostgreSQL database. Stop the server first.\n\n" +
			"Tokens, the ledger and the root key stay as they are. The SQLite file is kept, marked as out of date.",
	}
	to := cmd.Flags().String("to", "", "PostgreSQL `URL` (default: COLOPHON_DATABASE_URL); give its password as PGPASSWORD, as others can see a command line")
	return c.onStorage(cmd, func(ctx context.Context, s config.Storage, _ []string) error {
		url := cmp.Or(*to, s.DatabaseURL)
		if url == "" {
			return fault.Invalid("say where the data goes").WithHint("Give --to postgres://USER@HOST/DATABASE.")
		}
		copied, err := upkeep.Migrate(ctx, s, url)
		if err != nil {
			return err
		}
		return c.show(copied, func() {
			c.say("Moved to PostgreSQL. Set COLOPHON_DATABASE_URL and start the server; each instance needs %s.", keyName(copied.KeyFile))
			c.say("%s still holds the old data. Delete it once all is well.", s.Database().Path)
		})
	})
}
