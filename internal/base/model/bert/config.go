package bert

import (
	"encoding/json/v2"
	"fmt"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/model/kernel"
)

// Config is a model's config.json.
type Config struct {
	Type          string   `json:"model_type"`
	Architectures []string `json:"architectures"`
	Width         int      `json:"hidden_size"`
	InnerWidth    int      `json:"intermediate_size"`
	Layers        int      `json:"num_hidden_layers"`
	Heads         int      `json:"num_attention_heads"`
	Words         int      `json:"vocab_size"`
	Positions     int      `json:"max_position_embeddings"`
	TokenTypes    int      `json:"type_vocab_size"`
	PadID         int      `json:"pad_token_id"`
	Activation    string   `json:"hidden_act"`
	PositionKind  string   `json:"position_embedding_type"`
	Epsilon       float32  `json:"layer_norm_eps"`
}

// ParseConfig reads a config.json, and refuses a model that this package cannot run.
func ParseConfig(data []byte) (Config, error) {
	c := Config{Activation: "gelu", PositionKind: "absolute", Epsilon: 1e-12, TokenTypes: 2}
	if err := json.Unmarshal(data, &c); err != nil {
		return c, fmt.Errorf("config.json is damaged: %w", err)
	}
	const largest = 1 << 24
	sizes := []int{c.Width, c.InnerWidth, c.Layers, c.Heads, c.Words, c.Positions, c.TokenTypes, c.firstPosition() + 1, c.MaxTokens()}
	switch {
	case c.Type != "bert" && c.Type != "xlm-roberta":
		return c, fmt.Errorf("its architecture is %q, and only bert and xlm-roberta are supported", c.Type)
	// The approximations of GELU differ from it by less than the rounding of the weights.
	case !slices.Contains([]string{"gelu", "gelu_new", "gelu_pytorch_tanh"}, c.Activation):
		return c, fmt.Errorf("its activation is %q, and only gelu is supported", c.Activation)
	case c.PositionKind != "absolute":
		return c, fmt.Errorf("its positions are %q, and only absolute ones are supported", c.PositionKind)
	case slices.Min(sizes) < 1 || slices.Max(sizes) > largest:
		return c, fmt.Errorf("config.json is damaged: a size is missing, or is not from 1 to %d", largest)
	case c.Width%kernel.LinearUnit != 0 || c.InnerWidth%kernel.LinearUnit != 0 || c.Width%(c.Heads*kernel.Lanes) != 0:
		return c, fmt.Errorf("its layers are %d and %d wide with %d heads, and only widths that %d divides, with heads that %d divides, are supported",
			c.Width, c.InnerWidth, c.Heads, kernel.LinearUnit, kernel.Lanes)
	}
	return c, nil
}

// firstPosition is the row of the position table for a text's first token. RoBERTa keeps the rows up to its padding's id.
func (c Config) firstPosition() int {
	if c.Type == "xlm-roberta" {
		return c.PadID + 1
	}
	return 0
}

// MaxTokens is the longest input that the model has positions for.
func (c Config) MaxTokens() int { return c.Positions - c.firstPosition() }

// Classifies reports whether the model ends in a score, as a cross-encoder does.
func (c Config) Classifies() bool {
	return slices.ContainsFunc(c.Architectures, func(name string) bool { return strings.HasSuffix(name, "ForSequenceClassification") })
}
