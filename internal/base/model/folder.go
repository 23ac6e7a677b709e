package model

import (
	"bytes"
	"crypto/sha256"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/colophon-mcp/colophon/internal/base/model/bert"
	"github.com/colophon-mcp/colophon/internal/base/model/hub"
	"github.com/colophon-mcp/colophon/internal/base/model/tokenizer"
)

const (
	configFile    = "config.json"
	tokenizerFile = "tokenizer.json"
	weightsFile   = "model.safetensors"
)

// folder is the path of a model's files.
type folder string

func (f folder) read(name string) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(string(f), filepath.FromSlash(name)))
	return bytes.TrimPrefix(data, []byte("\uFEFF")), err
}

// readOptional leaves into as it is if there is no such file.
func (f folder) readOptional(name string, into any) error {
	data, err := f.read(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s is damaged: %w", name, err)
	}
	return nil
}

func (f folder) config() (bert.Config, error) {
	data, err := f.read(configFile)
	if err != nil {
		return bert.Config{}, lacking(configFile, err)
	}
	return bert.ParseConfig(data)
}

func (f folder) tokenizer() (*tokenizer.Tokenizer, []byte, error) {
	data, err := f.read(tokenizerFile)
	if err != nil {
		return nil, nil, lacking(tokenizerFile, err)
	}
	t, err := tokenizer.Parse(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", tokenizerFile, err)
	}
	return t, data, nil
}

// network leaves the file open for the model, and the garbage collector closes it with that.
func (f folder) network(c bert.Config) (*bert.Model, error) {
	file, err := os.Open(filepath.Join(string(f), weightsFile))
	if err != nil {
		return nil, lacking(weightsFile, err)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	network, err := bert.Load(c, file, info.Size())
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", weightsFile, err), file.Close())
	}
	return network, nil
}

func lacking(name string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("it has no %s", name)
	}
	return err
}

// load reads the model in a folder. The name is what the user calls it.
func load(dir, name string) (*local, error) {
	f := folder(dir)
	if !isFolder(dir) {
		return nil, errors.New("that is not a folder")
	}
	manifest, err := hub.Verify(dir)
	if err != nil {
		return nil, err
	}
	config, err := f.config()
	if err != nil {
		return nil, err
	}
	weightsHash := manifest.Hash(weightsFile)
	if weightsHash == "" {
		if weightsHash, err = hub.HashFile(filepath.Join(dir, weightsFile)); err != nil {
			return nil, lacking(weightsFile, err)
		}
	}
	l := &local{reranks: config.Classifies()}
	if l.usage, err = f.usage(config); err != nil {
		return nil, err
	}
	if l.prefixes == (prefixes{}) {
		l.prefixes = knownPrefixes(weightsHash, manifest.Name, name)
	}
	var tokenizerData []byte
	if l.tokenizer, tokenizerData, err = f.tokenizer(); err != nil {
		return nil, err
	}
	if l.network, err = f.network(config); err != nil {
		return nil, err
	}
	l.id = fingerprint("local", weightsHash, sha256.Sum256(tokenizerData), config.Layers, config.Heads, config.Epsilon,
		l.pooling, l.maxTokens, l.lowercase, l.prefixes.query, l.prefixes.passage)
	return l, nil
}

// fingerprint makes an id of all that decides a model's vectors. A change here makes every server embed again.
func fingerprint(kind string, parts ...any) string {
	sum := sha256.Sum256(fmt.Appendln(nil, parts...))
	return fmt.Sprintf("%s@%x", kind, sum[:8])
}
