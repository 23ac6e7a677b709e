// Package modeltest gives tests a tiny model with random weights, and a hub on loopback that serves it.
package modeltest

import (
	"encoding/binary"
	"encoding/json/v2"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// Files is a model's files, by path.
type Files map[string][]byte

const width = 64

const config = `"model_type": "bert", "hidden_size": 64, "intermediate_size": 64, "num_hidden_layers": 1,
"num_attention_heads": 2, "vocab_size": 8, "max_position_embeddings": 64, "hidden_act": "gelu"}`

const tokenizer = `{
"normalizer": {"type": "BertNormalizer", "clean_text": true, "lowercase": true},
"pre_tokenizer": {"type": "BertPreTokenizer"},
"post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 1], "sep": ["[SEP]", 2]},
"model": {"type": "WordPiece", "unk_token": "[UNK]", "continuing_subword_prefix": "##", "max_input_chars_per_word": 100,
"vocab": {"[UNK]": 0, "[CLS]": 1, "[SEP]": 2, "red": 3, "car": 4, "query": 5, "passage": 6, ":": 7}}}`

// Embedder knows the words red, car, query and passage. Its weights are made from the seed, and stored as F32 or BF16.
func Embedder(t testing.TB, seed uint64, numbers string) Files {
	t.Helper()
	return Files{
		"config.json":           []byte(`{"architectures": ["BertModel"], ` + config),
		"tokenizer.json":        []byte(tokenizer),
		"modules.json":          []byte(`[{"path": "", "type": "models.Transformer"}, {"path": "1_Pooling", "type": "models.Pooling"}]`),
		"1_Pooling/config.json": []byte(`{"pooling_mode_mean_tokens": true}`),
		"model.safetensors":     weights(t, seed, numbers),
	}
}

// Reranker is a cross-encoder with the same words.
func Reranker(t testing.TB) Files {
	t.Helper()
	return Files{
		"config.json":       []byte(`{"architectures": ["BertForSequenceClassification"], ` + config),
		"tokenizer.json":    []byte(tokenizer),
		"model.safetensors": weights(t, 0, "F32"),
	}
}

// Write puts the files in a folder, and returns that.
func (f Files) Write(t testing.TB, dir string) string {
	t.Helper()
	for name, data := range f {
		path := filepath.Join(dir, filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func shapes() map[string][]int {
	all := map[string][]int{
		"embeddings.word_embeddings.weight":       {8, width},
		"embeddings.position_embeddings.weight":   {64, width},
		"embeddings.token_type_embeddings.weight": {2, width},
		"classifier.weight":                       {1, width},
		"classifier.bias":                         {1},
	}
	const layer = "encoder.layer.0."
	for _, name := range []string{"embeddings.", layer + "attention.output.", layer + "output."} {
		all[name+"LayerNorm.weight"], all[name+"LayerNorm.bias"] = []int{width}, []int{width}
	}
	for _, name := range []string{
		layer + "attention.self.query", layer + "attention.self.key", layer + "attention.self.value",
		layer + "attention.output.dense", layer + "intermediate.dense", layer + "output.dense", "pooler.dense",
	} {
		all[name+".weight"], all[name+".bias"] = []int{width, width}, []int{width}
	}
	return all
}

func weights(t testing.TB, seed uint64, numbers string) []byte {
	t.Helper()
	type tensor struct {
		Type    string `json:"dtype"`
		Shape   []int  `json:"shape"`
		Offsets [2]int `json:"data_offsets"`
	}
	random, all, tensors := rand.New(rand.NewPCG(seed, 0)), shapes(), map[string]tensor{}
	var data []byte
	for _, name := range slices.Sorted(maps.Keys(all)) {
		start, count := len(data), 1
		for _, side := range all[name] {
			count *= side
		}
		for range count {
			bits := math.Float32bits(float32(random.NormFloat64() / 4))
			if numbers == "BF16" {
				data = binary.LittleEndian.AppendUint16(data, uint16(bits>>16))
			} else {
				data = binary.LittleEndian.AppendUint32(data, bits)
			}
		}
		tensors[name] = tensor{numbers, all[name], [2]int{start, len(data)}}
	}
	header, err := json.Marshal(tensors, json.Deterministic(true))
	if err != nil {
		t.Fatal(err)
	}
	return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), header, data)
}
