package config

import (
	"encoding"
	"encoding/json/v2"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/pflag"
)

// Flags declares settings, with types whose errors say what would be right.
type Flags struct {
	*pflag.FlagSet
	secrets []*secretSetting
}

// parsed is a flag that has a function read its text.
type parsed struct {
	kind, shown string
	parse       func(string) error
}

func (p parsed) Type() string          { return p.kind }
func (p parsed) String() string        { return p.shown }
func (p parsed) Set(text string) error { return p.parse(text) }

// BoolVar declares a switch.
func (f *Flags) BoolVar(into *bool, name string, value bool, usage string) {
	*into = value
	f.VarPF(parsed{"bool", strconv.FormatBool(value), func(text string) error {
		text = strings.ToLower(text)
		*into = slices.Contains([]string{"true", "1", "yes", "on"}, text)
		if !*into && !slices.Contains([]string{"false", "0", "no", "off"}, text) {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		return nil
	}}, name, "", usage).NoOptDefVal = "true"
}

// Choice declares a setting that is one of a few words. The first is the default.
func (f *Flags) Choice(into *string, name, usage string, choices ...string) {
	*into = choices[0]
	f.Var(parsed{strings.Join(choices, "|"), *into, func(text string) error {
		if *into = strings.ToLower(text); !slices.Contains(choices, *into) {
			return fmt.Errorf("%q is not one of: %s", text, strings.Join(choices, ", "))
		}
		return nil
	}}, name, usage)
}

// List declares a setting of values separated by commas or spaces. The flag may be repeated.
func (f *Flags) List(into *[]string, name, usage string) {
	f.Var(parsed{"list", "", func(text string) error {
		*into = append(*into, strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })...)
		return nil
	}}, name, usage)
}

// Paths is List for values that name files, and so may hold spaces.
func (f *Flags) Paths(into *[]string, name, usage string) {
	f.Var(parsed{"list", "", func(text string) error {
		for value := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' }) {
			if value = strings.TrimSpace(value); value != "" {
				*into = append(*into, value)
			}
		}
		return nil
	}}, name, usage)
}

// Count declares a whole number of at least least.
func (f *Flags) Count(into *int, name string, value, least int, usage string) {
	*into = value
	f.Var(parsed{"number", strconv.Itoa(value), func(text string) (err error) {
		if *into, err = strconv.Atoi(text); err != nil || *into < least {
			return fmt.Errorf("%q is not a whole number of %d or more", text, least)
		}
		return nil
	}}, name, usage)
}

// Duration declares a positive time, such as 30s, 10m or 90d.
func (f *Flags) Duration(into *time.Duration, name string, value time.Duration, usage string) {
	const day = 24 * time.Hour
	*into = value
	shown := value.String()
	if value%day == 0 {
		shown = fmt.Sprintf("%dd", value/day)
	}
	f.Var(parsed{"duration", shown, func(text string) (err error) {
		*into, err = time.ParseDuration(text)
		if days, ok := strings.CutSuffix(text, "d"); ok {
			var n int64
			n, err = strconv.ParseInt(days, 10, 17) // more would overflow
			*into = time.Duration(n) * day
		}
		if err != nil || *into <= 0 {
			return fmt.Errorf("%q is not a time such as 30s, 10m or 90d", text)
		}
		return nil
	}}, name, usage)
}

var sizeUnits = map[string]int64{"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30}

// Size declares a number of bytes, such as 65536, 512KiB or 4MiB.
func (f *Flags) Size(into *int64, name string, value int64, usage string) {
	*into = value
	f.Var(parsed{"size", Bytes(value), func(text string) error {
		unit := strings.TrimLeft(text, "0123456789")
		n, err := strconv.ParseInt(strings.TrimSuffix(text, unit), 10, 32)
		// K, KB and KiB all mean the same.
		letter := strings.TrimRight(strings.ToLower(strings.TrimSpace(unit)), "ib")
		bytesEach, known := sizeUnits[letter]
		*into = n * bytesEach
		if err != nil || !known || n < 1 || *into > math.MaxInt32 {
			return fmt.Errorf("%q is not a size below 2 GiB, such as 512KiB or 4MiB", text)
		}
		return nil
	}}, name, usage)
}

// Bytes words a size as a setting or a message gives it.
func Bytes(n int64) string {
	switch {
	case n%(1<<20) == 0:
		return fmt.Sprintf("%d MiB", n>>20)
	case n%(1<<10) == 0:
		return fmt.Sprintf("%d KiB", n>>10)
	}
	return fmt.Sprintf("%d bytes", n)
}

// Text declares a setting whose type reads it. What *into holds is the default.
func Text[T ~string, P interface {
	*T
	encoding.TextUnmarshaler
}](f *Flags, into P, name, usage string) {
	f.Var(parsed{"text", string(*into), func(text string) error { return into.UnmarshalText([]byte(text)) }}, name, usage)
}

// JSON declares a setting written as JSON.
func JSON[T any](f *Flags, into *T, name, usage string) {
	f.Var(parsed{"json", "", func(text string) error {
		err := json.Unmarshal([]byte(text), into, json.RejectUnknownMembers(true))
		if e, ok := errors.AsType[*json.SemanticError](err); ok && e.Err != nil {
			return fmt.Errorf("at %s: %w", e.JSONPointer, e.Err)
		} else if err != nil {
			return fmt.Errorf("it is not JSON of the right shape: %w", err)
		}
		return nil
	}}, name, usage)
}
