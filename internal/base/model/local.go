package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/colophon-mcp/colophon/internal/base/model/bert"
	"github.com/colophon-mcp/colophon/internal/base/model/tokenizer"
)

// local is a model that runs in this process. It is an Embedder or, if it reranks, a Reranker.
type local struct {
	usage
	id        string
	reranks   bool
	tokenizer *tokenizer.Tokenizer
	network   *bert.Model
	cores     *cores
}

func (l *local) ID() string { return l.id }

func (l *local) EmbedQuery(ctx context.Context, text string) ([]float32, error) {
	vectors, err := l.embed(ctx, l.cores.promptly, l.prefixes.query, []string{text})
	if err != nil {
		return nil, err
	}
	return vectors[0], nil
}

func (l *local) EmbedPassages(ctx context.Context, texts []string) ([][]float32, error) {
	return l.embed(ctx, l.cores.inBackground, l.prefixes.passage, texts)
}

func (l *local) embed(ctx context.Context, schedule scheduler, prefix string, texts []string) ([][]float32, error) {
	vectors := make([][]float32, len(texts))
	encode := func(i int) tokenizer.Tokens { return l.tokenizer.Encode(l.prepare(prefix+texts[i]), l.maxTokens) }
	err := l.run(ctx, schedule, len(texts), encode, func(i int, vector []float32) error {
		vectors[i] = vector
		return normalize(vector)
	})
	if err != nil {
		return nil, err
	}
	return vectors, nil
}

func (l *local) Rerank(ctx context.Context, query string, passages []string) ([]float32, error) {
	scores := make([]float32, len(passages))
	encode := func(i int) tokenizer.Tokens {
		return l.tokenizer.EncodePair(l.prepare(query), l.prepare(passages[i]), l.maxTokens)
	}
	err := l.run(ctx, l.cores.promptly, len(passages), encode, func(i int, vector []float32) error {
		if scores[i] = l.network.Score(vector); math.IsNaN(float64(scores[i])) {
			return errors.New("the model gave a score that is not a number")
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return scores, nil
}

func (l *local) prepare(text string) string {
	if l.lowercase {
		return strings.ToLower(text)
	}
	return text
}

type scheduler func(context.Context, work) error

// batchTokens is the size from which a batch takes no more texts. A larger one
// would be no faster, and would keep others waiting for its core.
const batchTokens = 160

// run passes the vector of each of count texts to finish, from several goroutines.
func (l *local) run(ctx context.Context, schedule scheduler, count int, encode func(int) tokenizer.Tokens, finish func(int, []float32) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(l.cores.threads)
	for next := 0; next < count && running.Err() == nil; {
		first := next
		var batch []tokenizer.Tokens
		for tokens := 0; next < count && tokens < batchTokens; next++ {
			batch = append(batch, encode(next))
			tokens += len(batch[next-first].IDs)
		}
		group.Go(func() error {
			return schedule(running, func(between func() error) error {
				vectors, err := l.network.Run(batch, l.pooling, between)
				for i := 0; i < len(vectors) && err == nil; i++ {
					err = finish(first+i, vectors[i])
				}
				return err
			})
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// normalize gives a vector the length 1.
func normalize(vector []float32) error {
	var squares float64
	for _, v := range vector {
		squares += float64(v) * float64(v)
	}
	if squares == 0 || math.IsNaN(squares) || math.IsInf(squares, 0) {
		return fmt.Errorf("the model gave a vector of length %v", math.Sqrt(squares))
	}
	factor := 1 / math.Sqrt(squares)
	for i, v := range vector {
		vector[i] = float32(float64(v) * factor)
	}
	return nil
}
