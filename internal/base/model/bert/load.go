// Package bert runs a BERT encoder from its safetensors.
//
// [Load] rounds the layers' weights to 8 bits, so a model takes a quarter of the
// memory that they do on disk. The table of words, which is most of a multilingual
// model, stays in the file, and each token's row is read when it is needed.
//
// The Go libraries for this are too slow, or need cgo: gonum takes more than ten times as
// long for the matrix products alone, and the bindings of onnxruntime are not pure Go.
//
// [Model.Run] takes several texts laid end to end, without padding. A text's result
// does not depend on the texts that it is run with.
package bert

import (
	"fmt"
	"io"
	"sync"

	"github.com/colophon-mcp/colophon/internal/base/model/kernel"
)

// Model is safe for concurrent use.
type Model struct {
	config           Config
	words            tensor
	positions, types []float32
	inputNorm        kernel.Norm
	layers           []layer
	// pooler and classifier turn the state of the first token into a cross-encoder's score.
	pooler, classifier dense
	workspaces         sync.Pool
}

type layer struct {
	// project gives each token's query, key and value.
	project, mix, widen, narrow *kernel.Linear
	mixNorm, outputNorm         kernel.Norm
}

type dense struct{ weights, bias []float32 }

// Load reads the weights from a safetensors file, which must stay open while the model is used.
func Load(c Config, file io.ReaderAt, size int64) (*Model, error) {
	tensors, err := readHeader(file, size)
	if err != nil {
		return nil, err
	}
	l := &loader{config: c, tensors: tensors}
	m := &Model{
		config:    c,
		words:     l.find("embeddings.word_embeddings.weight", c.Words, c.Width),
		positions: l.append(nil, "embeddings.position_embeddings.weight", c.Positions, c.Width),
		types:     l.append(nil, "embeddings.token_type_embeddings.weight", c.TokenTypes, c.Width),
		inputNorm: l.norm("embeddings.LayerNorm"),
	}
	m.workspaces.New = func() any { return new(workspace) }
	for i := 0; i < c.Layers && l.err == nil; i++ {
		m.layers = append(m.layers, l.layer(fmt.Sprintf("encoder.layer.%d.", i)))
	}
	if c.Classifies() {
		pooler, classifier := "pooler.dense", "classifier"
		if c.Type == "xlm-roberta" {
			pooler, classifier = "classifier.dense", "classifier.out_proj"
		}
		m.pooler, m.classifier = l.dense(dense{}, pooler, c.Width, c.Width), l.dense(dense{}, classifier, c.Width, 1)
	}
	return m, l.err
}

// loader reads tensors until one fails, and keeps that error.
type loader struct {
	config  Config
	tensors map[string]tensor
	err     error
	buffer  []byte
	weights []float32
}

func (l *loader) find(name string, shape ...int) tensor {
	t, ok := l.tensors[name]
	switch {
	case l.err != nil:
	case !ok:
		l.err = fmt.Errorf("it lacks %s", name)
	default:
		l.err = t.check(shape)
	}
	return t
}

func (l *loader) append(dst []float32, name string, shape ...int) []float32 {
	t := l.find(name, shape...)
	if l.err != nil {
		return nil
	}
	before := len(dst)
	dst = append(dst, make([]float32, int(t.data.Size())/bytesPerNumber[t.Type])...)
	l.err = t.read(dst[before:], 0, &l.buffer)
	return dst
}

func (l *loader) norm(name string) kernel.Norm {
	width := l.config.Width
	return kernel.Norm{Gain: l.append(nil, name+".weight", width), Bias: l.append(nil, name+".bias", width), Epsilon: l.config.Epsilon}
}

// dense adds a layer's outputs to those that d has.
func (l *loader) dense(d dense, name string, inputs, outputs int) dense {
	return dense{l.append(d.weights, name+".weight", outputs, inputs), l.append(d.bias, name+".bias", outputs)}
}

// linear joins the named layers, which take the same input, into one.
func (l *loader) linear(inputs, outputs int, names ...string) *kernel.Linear {
	d := dense{weights: l.weights[:0]}
	for _, name := range names {
		d = l.dense(d, name, inputs, outputs)
	}
	if l.weights = d.weights; l.err != nil {
		return nil
	}
	return kernel.NewLinear(d.weights, d.bias)
}

func (l *loader) layer(prefix string) layer {
	width, inner, self := l.config.Width, l.config.InnerWidth, prefix+"attention.self."
	return layer{
		project:    l.linear(width, width, self+"query", self+"key", self+"value"),
		mix:        l.linear(width, width, prefix+"attention.output.dense"),
		mixNorm:    l.norm(prefix + "attention.output.LayerNorm"),
		widen:      l.linear(width, inner, prefix+"intermediate.dense"),
		narrow:     l.linear(inner, width, prefix+"output.dense"),
		outputNorm: l.norm(prefix + "output.LayerNorm"),
	}
}
