package main

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/model"
	"github.com/colophon-mcp/colophon/internal/base/model/hub"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

func init() { register("model", modelPullCommand, modelListCommand, modelRemoveCommand) }

// onModels makes cmd a command that works on the models of a data folder. It opens no database.
func (c *cli) onModels(cmd *cobra.Command, run func(ctx context.Context, s model.Settings, args []string) error) *cobra.Command {
	local := c.onFolder(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := local.Config()
		if err != nil {
			return err
		}
		return run(cmd.Context(), cfg.ModelSettings(), args)
	}
	return cmd
}

type modelsResult struct {
	Models []model.Pulled `json:"models"`
}

func modelPullCommand(c *cli) *cobra.Command {
	return c.onModels(&cobra.Command{
		Use: "pull [NAME | FOLDER]...", Short: "Download models into the data folder",
		Long: "Download models from Hugging Face into the data folder, or copy them from folders. Without a name, it\n" +
			"fetches the models that the settings name, or else the default ones, which then need no setting.\n\n" +
			"Run it again to finish an interrupted download, to mend a damaged model or to get a newer revision.\n" +
			"HF_ENDPOINT names a mirror, HF_TOKEN opens a private model, and HTTPS_PROXY names a proxy.",
	}, func(ctx context.Context, s model.Settings, names []string) error {
		if len(names) == 0 {
			names = s.Wanted()
		}
		var result modelsResult
		for _, name := range names {
			meter := terminal.NewMeter(c.stderr, name)
			pulled, changed, err := s.Pull(ctx, name, hub.NewRemote(c.env), meter.Show)
			meter.End()
			if err != nil {
				return err
			}
			result.Models = append(result.Models, pulled)
			if !c.json {
				c.sayPulled(pulled, changed)
			}
		}
		return c.show(result, func() {
			if len(names) == 0 {
				c.say("The settings name no model that has to be pulled.")
			} else if slices.ContainsFunc(result.Models, func(m model.Pulled) bool { return m.Used }) {
				c.note("A running server finds a missing model by itself. Restart it to change to a newer revision.")
			}
		})
	})
}

var modelSettingNames = map[model.Kind]string{model.Embedding: "COLOPHON_EMBEDDING_MODEL", model.Reranking: "COLOPHON_RERANK_MODEL"}

func (c *cli) sayPulled(m model.Pulled, changed bool) {
	if changed {
		c.say("Pulled %s (%s, %s).", m.Name, m.Kind, humanize.Bytes(uint64(m.Bytes)))
	} else {
		c.say("%s is up to date.", m.Name)
	}
	if !m.Used {
		c.note("To use it, start the server with %s=%s.", modelSettingNames[m.Kind], m.Name)
	}
}

func modelListCommand(c *cli) *cobra.Command {
	return c.onModels(&cobra.Command{
		Use: "list", Short: "List the pulled models, and check their files", Args: cobra.NoArgs,
	}, func(_ context.Context, s model.Settings, _ []string) error {
		models, err := s.List()
		if err != nil {
			return err
		}
		return c.show(modelsResult{models}, func() {
			if len(models) == 0 {
				c.say("No model has been pulled. To search by meaning, run colophon model pull.")
				return
			}
			rows := [][]string{{"NAME", "KIND", "SIZE", "STATE"}}
			for _, m := range models {
				rows = append(rows, []string{m.Name, cmp.Or(string(m.Kind), "-"), humanize.Bytes(uint64(m.Bytes)), modelState(m)})
			}
			c.table(rows)
		})
	})
}

func modelState(m model.Pulled) string {
	switch {
	case m.Problem != "":
		return m.Problem + "; pull it again"
	case m.Used:
		return "in use"
	}
	return "not in use"
}

func modelRemoveCommand(c *cli) *cobra.Command {
	return c.onModels(&cobra.Command{
		Use: "remove NAME", Short: "Delete a pulled model", Args: cobra.ExactArgs(1),
		Long: "Delete a pulled model, or an unfinished download of it. A running server keeps using it until it stops.",
	}, func(ctx context.Context, s model.Settings, args []string) error {
		err := hub.Shelf(s.Dir).Remove(ctx, args[0])
		if errors.Is(err, hub.ErrNotPulled) {
			return fault.Invalid("no model called %s has been pulled", fault.Quote(args[0])).WithHint("See colophon model list.")
		} else if err != nil {
			return err
		}
		return c.show(map[string]string{"removed": args[0]}, func() { c.say("Removed %s.", args[0]) })
	})
}
