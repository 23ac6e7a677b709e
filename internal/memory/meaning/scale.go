package meaning

import (
	"context"
	"math"

	"github.com/colophon-mcp/colophon/internal/base/model"
)

// scale says what a model's cosines mean. One model gives unrelated texts 0.05 and another 0.75,
// so it is measured when the model is loaded, on texts of our own: no user's data has a part in it.
type scale struct {
	// unrelated is the usual cosine of a question and a text that have nothing to do with each other.
	unrelated float32
	// floor is the least cosine that counts as a match.
	floor float32
	// twin is the least cosine of two texts that say the same.
	twin float32
}

// No question here has to do with any of the statements, and no statement with another.
var (
	strangeQuestions = []string{
		"When does the lease end?", "Who fixed the login bug?", "What is my shoe size?", "Which wine went with the fish?",
		"How do I reset the router?", "Where did we park at the airport?", "dentist appointment", "Why was the launch put off?",
	}
	strangeStatements = []string{
		"The tomatoes need watering every other day", "Her brother plays the cello in a quartet", "Invoices are paid within thirty days",
		"The glacier has lost a third of its mass", "Prefers tabs to spaces in Go files", "The puppy is afraid of thunder",
		"Chapter four is about the Roman census", "We lost the match on penalties",
	}
)

func measure(ctx context.Context, embedder model.Embedder) (scale, error) {
	const (
		// A library has many more texts than this sample, and the best of many strangers lies this far out.
		floorDeviations = 3.5
		// twinShare is how far twins are on the way from unrelated to identical.
		twinShare = 0.82
	)
	statements, err := embedder.EmbedPassages(ctx, strangeStatements)
	if err != nil {
		return scale{}, err
	}
	var asked, between []float64
	for _, question := range strangeQuestions {
		v, err := embedder.EmbedQuery(ctx, question)
		if err != nil {
			return scale{}, err
		}
		for _, statement := range statements {
			asked = append(asked, float64(quantize(v).cosine(quantize(statement))))
		}
	}
	for i, a := range statements {
		for _, b := range statements[:i] {
			between = append(between, float64(quantize(a).cosine(quantize(b))))
		}
	}
	mean, deviation := spread(asked)
	apart, _ := spread(between)
	// With few dimensions, chance alone spreads far. The floor must still leave room for a match.
	floor := min(mean+floorDeviations*deviation, (mean+1)/2)
	return scale{float32(mean), float32(floor), float32(apart + twinShare*(1-apart))}, nil
}

func spread(values []float64) (mean, deviation float64) {
	var squares float64
	for _, v := range values {
		mean += v / float64(len(values))
		squares += v * v / float64(len(values))
	}
	return mean, math.Sqrt(max(squares-mean*mean, 0))
}
