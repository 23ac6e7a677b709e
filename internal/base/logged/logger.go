package logged

import (
	"io"
	"log/slog"

	"github.com/colophon-mcp/colophon/internal/base/escape"
)

// Format is how a log's lines are written.
type Format string

// The formats.
const (
	JSON  Format = "json"
	Plain Format = "text"
)

// NewLogger returns a logger that writes, of a line's values, only [Text], an
// id, a number, a truth value or a time. Errors and the message lose the input
// that they repeat. Any other value is withheld.
func NewLogger(w io.Writer, format Format, level slog.Level) *slog.Logger {
	w, options := escape.Writer(w), &slog.HandlerOptions{Level: level, ReplaceAttr: admit}
	if format == Plain {
		return slog.New(slog.NewTextHandler(w, options))
	}
	return slog.New(slog.NewJSONHandler(w, options))
}

func admit(_ []string, a slog.Attr) slog.Attr {
	switch kind := a.Value.Kind(); {
	case kind == slog.KindString && a.Key == slog.MessageKey:
		return slog.String(a.Key, prose(a.Value.String()))
	case kind == slog.KindString:
		return slog.String(a.Key, ID(a.Value.String()).text)
	case kind != slog.KindAny:
		return a
	}
	switch value := a.Value.Any().(type) {
	case nil, slog.Level:
		return a
	case Text:
		return slog.String(a.Key, value.text)
	case []Text:
		texts := make([]string, len(value))
		for i, t := range value {
			texts[i] = t.text
		}
		return slog.Any(a.Key, texts)
	case error:
		return slog.String(a.Key, prose(value.Error()))
	}
	return slog.String(a.Key, Withheld)
}
