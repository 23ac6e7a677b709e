package bert

import (
	"fmt"
	"math"

	"github.com/colophon-mcp/colophon/internal/base/model/kernel"
	"github.com/colophon-mcp/colophon/internal/base/model/tokenizer"
)

// Pooling is how the states of a text's tokens become one vector.
type Pooling int

// The ways of pooling.
const (
	Mean Pooling = iota
	First
	Max
)

// blockRows is how many tokens go through a layer's products together: enough to
// pay for fetching the weights, and few enough that their results stay in the cache.
const blockRows = 96

// workspace is the memory of one run. Each matrix has a row for each token.
type workspace struct {
	states, projected, attended []float32
	// These two hold one block.
	wide, update []float32
	scratch      kernel.Scratch
	buffer       []byte
}

// Run gives a vector for each text. It calls between before each layer, and stops at an error from that.
func (m *Model) Run(texts []tokenizer.Tokens, pooling Pooling, between func() error) ([][]float32, error) {
	w := m.workspaces.Get().(*workspace)
	defer m.workspaces.Put(w)
	width, rows := m.config.Width, 0
	for _, text := range texts {
		rows += len(text.IDs)
	}
	w.states = kernel.Grow(w.states, rows*width)
	w.attended = kernel.Grow(w.attended, rows*width)
	w.projected = kernel.Grow(w.projected, kernel.Padded(rows)*3*width)
	w.wide = kernel.Grow(w.wide, kernel.Padded(blockRows)*m.config.InnerWidth)
	w.update = kernel.Grow(w.update, kernel.Padded(blockRows)*width)

	if err := m.lookUp(w, texts); err != nil {
		return nil, err
	}
	for i, l := range m.layers {
		if err := between(); err != nil {
			return nil, err
		}
		// Where only each text's first token counts, the last layer can skip the others.
		firstOnly := pooling == First && i == len(m.layers)-1
		inBlocks(rows, func(first, count int) {
			l.project.Apply(w.projected[first*3*width:], w.states[first*width:], count, &w.scratch)
		})
		rows = m.attend(w, texts, firstOnly)
		inBlocks(rows, func(first, count int) { m.feedForward(w, l, first, count) })
	}
	return m.pool(w.states, texts, pooling), nil
}

func inBlocks(rows int, do func(first, count int)) {
	for first := 0; first < rows; first += blockRows {
		do(first, min(blockRows, rows-first))
	}
}

// lookUp sets each token's state from its word, its position and its type.
func (m *Model) lookUp(w *workspace, texts []tokenizer.Tokens) error {
	c, states := m.config, w.states
	for _, text := range texts {
		if len(text.IDs) == 0 || len(text.IDs) > c.MaxTokens() {
			return fmt.Errorf("the tokenizer gave %d tokens, and the model takes from 1 to %d", len(text.IDs), c.MaxTokens())
		}
		for i, id := range text.IDs {
			tokenType := int(text.Types[i])
			if id < 0 || int(id) >= c.Words || tokenType < 0 || tokenType >= c.TokenTypes {
				return fmt.Errorf("the tokenizer is another model's: it gave a token that is not among these %d", c.Words)
			}
			state := states[:c.Width]
			states = states[c.Width:]
			if err := m.words.read(state, int(id)*c.Width, &w.buffer); err != nil {
				return err
			}
			kernel.Add(state, m.types[tokenType*c.Width:])
			m.inputNorm.AddTo(state, m.positions[(c.firstPosition()+i)*c.Width:], 1)
		}
	}
	return nil
}

// attend runs attention within each text, and returns how many rows go on. With
// firstOnly that is one for each text, and their states move up to match.
func (m *Model) attend(w *workspace, texts []tokenizer.Tokens, firstOnly bool) (rows int) {
	width, start := m.config.Width, 0
	attention := kernel.Attention{Heads: m.config.Heads, HeadWidth: width / m.config.Heads}
	for _, text := range texts {
		wanted := len(text.IDs)
		if firstOnly {
			wanted = 1
			copy(w.states[rows*width:], w.states[start*width:][:width])
		}
		attention.Apply(w.attended[rows*width:], w.projected[start*3*width:], len(text.IDs), wanted, &w.scratch)
		start += len(text.IDs)
		rows += wanted
	}
	return rows
}

// feedForward is the rest of a layer after attention, for a block of rows.
func (m *Model) feedForward(w *workspace, l layer, first, rows int) {
	at := first * m.config.Width
	states := w.states[at:]
	l.mix.Apply(w.update, w.attended[at:], rows, &w.scratch)
	l.mixNorm.AddTo(states, w.update, rows)

	l.widen.Apply(w.wide, states, rows, &w.scratch)
	kernel.GELU(w.wide[:rows*m.config.InnerWidth])
	l.narrow.Apply(w.update, w.wide, rows, &w.scratch)
	l.outputNorm.AddTo(states, w.update, rows)
}

func (m *Model) pool(states []float32, texts []tokenizer.Tokens, pooling Pooling) [][]float32 {
	width := m.config.Width
	vectors := make([][]float32, len(texts))
	for t, text := range texts {
		rows := len(text.IDs)
		if pooling == First {
			rows = 1
		}
		vector := append([]float32(nil), states[:width]...)
		for row := 1; row < rows; row++ {
			if pooling == Mean {
				kernel.Add(vector, states[row*width:])
				continue
			}
			for i := range vector {
				vector[i] = max(vector[i], states[row*width+i])
			}
		}
		if pooling == Mean {
			for i := range vector {
				vector[i] /= float32(rows)
			}
		}
		vectors[t], states = vector, states[rows*width:]
	}
	return vectors
}

// Score is a cross-encoder's logit, given the vector that [First] pooling made of a pair.
func (m *Model) Score(vector []float32) float32 {
	score := m.classifier.bias[0]
	for i, weight := range m.classifier.weights {
		pooled := dot(vector, m.pooler.weights[i*len(vector):]) + m.pooler.bias[i]
		score += weight * float32(math.Tanh(float64(pooled)))
	}
	return score
}

//go:norace
func dot(a, b []float32) (sum float32) {
	b = b[:len(a)]
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}
