package model

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/model/bert"
)

// The files in which sentence-transformers says how a model is to be used. Each may be missing.
const (
	modulesFile   = "modules.json"
	poolingFile   = "1_Pooling/config.json"
	lengthFile    = "sentence_bert_config.json"
	promptsFile   = "config_sentence_transformers.json"
	tokenizerMeta = "tokenizer_config.json"
)

// usage is how a model was trained to be given a text, and how its output is to be read.
type usage struct {
	pooling   bert.Pooling
	maxTokens int
	lowercase bool
	prefixes  prefixes
}

// prefixes tell a model whether a text asks or answers.
type prefixes struct{ query, passage string }

func (f folder) usage(c bert.Config) (u usage, err error) {
	var sentence struct {
		MaxTokens int  `json:"max_seq_length"`
		Lowercase bool `json:"do_lower_case"`
	}
	var meta struct {
		// A model without a limit has 1e30 here.
		MaxTokens float64 `json:"model_max_length"`
	}
	var general struct {
		Prompts map[string]string `json:"prompts"`
	}
	err = cmp.Or(f.readOptional(lengthFile, &sentence), f.readOptional(tokenizerMeta, &meta), f.readOptional(promptsFile, &general))
	if err != nil {
		return u, err
	}
	most := c.MaxTokens()
	u.maxTokens = min(cmp.Or(sentence.MaxTokens, int(min(meta.MaxTokens, float64(most))), most), most)
	if u.maxTokens < 8 {
		return u, fmt.Errorf("its longest text is given as %d tokens, which is too short to use", u.maxTokens)
	}
	u.lowercase = sentence.Lowercase
	u.prefixes = prefixes{general.Prompts["query"], cmp.Or(general.Prompts["document"], general.Prompts["passage"], general.Prompts["corpus"])}
	if c.Classifies() {
		u.pooling = bert.First
		return u, nil
	}
	u.pooling, err = f.pooling(u.prefixes != prefixes{})
	return u, err
}

// pooling refuses any step after pooling but normalising, which every vector gets.
func (f folder) pooling(hasPrompts bool) (bert.Pooling, error) {
	var modules []struct {
		Type string `json:"type"`
		Path string `json:"path"`
	}
	if err := f.readOptional(modulesFile, &modules); err != nil {
		return 0, err
	}
	pooling := poolingConfig{Mode: "mean", IncludePrompt: true}
	for _, module := range modules {
		switch kind := strings.TrimPrefix(path.Ext(module.Type), "."); kind {
		case "Transformer", "Normalize":
		case "Pooling":
			file := path.Join(module.Path, "config.json")
			if !filepath.IsLocal(file) {
				return 0, fmt.Errorf("%s points outside the model's folder", modulesFile)
			}
			if _, err := f.read(file); err != nil {
				return 0, lacking(file, err)
			}
			pooling.Mode = ""
			if err := f.readOptional(file, &pooling); err != nil {
				return 0, err
			}
		default:
			return 0, fmt.Errorf("it has a module of the kind %q, which is not supported", kind)
		}
	}
	if hasPrompts && !pooling.IncludePrompt {
		return 0, errors.New("its pooling leaves the prompt out, which is not supported")
	}
	return pooling.kind()
}

// poolingConfig names its mode in newer files, and has a switch for each in older ones.
type poolingConfig struct {
	Mode          string `json:"pooling_mode"`
	First         bool   `json:"pooling_mode_cls_token"`
	Mean          bool   `json:"pooling_mode_mean_tokens"`
	Max           bool   `json:"pooling_mode_max_tokens"`
	RootMean      bool   `json:"pooling_mode_mean_sqrt_len_tokens"`
	Weighted      bool   `json:"pooling_mode_weightedmean_tokens"`
	Last          bool   `json:"pooling_mode_lasttoken"`
	IncludePrompt bool   `json:"include_prompt"`
}

func (p poolingConfig) kind() (bert.Pooling, error) {
	var modes []string
	for mode, on := range map[string]bool{
		"cls": p.First, "mean": p.Mean, "max": p.Max, "mean_sqrt_len_tokens": p.RootMean, "weightedmean": p.Weighted, "lasttoken": p.Last,
	} {
		if on {
			modes = append(modes, mode)
		}
	}
	slices.Sort(modes)
	switch mode := cmp.Or(p.Mode, strings.Join(modes, "+")); mode {
	// The two means differ only in length.
	case "mean", "mean_sqrt_len_tokens":
		return bert.Mean, nil
	case "cls":
		return bert.First, nil
	case "max":
		return bert.Max, nil
	default:
		return 0, fmt.Errorf("its pooling is %q, and only mean, cls and max are supported", mode)
	}
}

// The E5 models need prefixes, and say so only in their README. They are known by
// name, and e5-small-v2 by its weights too, whatever its folder is called.
var e5Name = regexp.MustCompile(`(?i)(^|[^a-z0-9])e5[-_](small|base|large)`)

const e5SmallWeights = "45bfa60070649aae2244fbc9d508537779b93b6f353c17b0f95ceccb1c5116c1"

func knownPrefixes(weightsHash string, names ...string) prefixes {
	if weightsHash == e5SmallWeights || slices.ContainsFunc(names, e5Name.MatchString) {
		return prefixes{query: "query: ", passage: "passage: "}
	}
	return prefixes{}
}
