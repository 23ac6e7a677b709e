package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"syscall"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/model"
)

// These equal onnx_speed.py's.
const (
	timedTexts = 32
	rounds     = 3
)

func measureSpeed(ctx context.Context, embedder model.Embedder, reranker model.Reranker, l library) error {
	texts, questions := l.texts()[:min(timedTexts, len(l.Entries))], l.Questions[:min(timedTexts, len(l.Questions))]
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	fmt.Printf("%d MB in use\n", memory.HeapAlloc/1e6)

	err := fastest("a query", len(questions), func() (err error) {
		for i := 0; i < len(questions) && err == nil; i++ {
			_, err = embedder.EmbedQuery(ctx, questions[i].Text)
		}
		return err
	})
	if err != nil {
		return err
	}
	err = fastest("an entry", len(texts), func() error {
		_, err := embedder.EmbedPassages(ctx, texts)
		return err
	})
	if err != nil || reranker == nil {
		return err
	}
	return fastest("reranking an entry", len(texts), func() error {
		_, err := reranker.Rerank(ctx, questions[0].Text, texts)
		return err
	})
}

// fastest prints the processor time for one of count texts, in the round that other work disturbed least.
func fastest(label string, count int, round func() error) error {
	best := time.Duration(math.MaxInt64)
	for range rounds {
		start := processorTime()
		if err := round(); err != nil {
			return err
		}
		best = min(best, processorTime()-start)
	}
	fmt.Printf("%s: %.2f ms\n", label, best.Seconds()*1000/float64(count))
	return nil
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only for a wrong argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
