package tokenizer

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/rivo/uniseg"
)

// charsMap is SentencePiece's normaliser: a double-array trie, as the Darts-clone
// library lays it out, whose leaves point at replacements that end in a zero byte.
type charsMap struct {
	units        []uint32
	replacements string
}

func newCharsMap(data []byte) (func(string) string, error) {
	if len(data) < 8 || uint64(binary.LittleEndian.Uint32(data)) > uint64(len(data)-4) {
		return nil, errors.New("its precompiled_charsmap is cut short")
	}
	size := binary.LittleEndian.Uint32(data)
	m := charsMap{units: make([]uint32, size/4), replacements: string(data[4+size:])}
	_, err := binary.Decode(data[4:], binary.LittleEndian, m.units)
	return m.normalize, err
}

// normalize follows the reference library, and not SentencePiece itself: it replaces
// a short grapheme whole, by the rule for its shortest prefix, and a long one by characters.
func (m charsMap) normalize(text string) string {
	const longGrapheme = 6
	var out strings.Builder
	out.Grow(len(text))
	for state := -1; text != ""; {
		var grapheme string
		grapheme, text, _, state = uniseg.FirstGraphemeClusterInString(text, state)
		if replacement, ok := m.find(grapheme); ok && len(grapheme) < longGrapheme {
			out.WriteString(replacement)
			continue
		}
		for _, r := range grapheme {
			if replacement, ok := m.find(string(r)); ok {
				out.WriteString(replacement)
			} else {
				out.WriteRune(r)
			}
		}
	}
	return out.String()
}

// find gives the replacement for the shortest prefix of key that has one.
func (m charsMap) find(key string) (string, bool) {
	const isValue, hasLeaf, labelBits = 1 << 31, 1 << 8, 0xFF
	node := childOffset(m.unit(0))
	for _, c := range []byte(key) {
		node ^= uint32(c)
		unit := m.unit(node)
		if c == 0 || unit&(isValue|labelBits) != uint32(c) {
			break
		}
		node ^= childOffset(unit)
		if unit&hasLeaf != 0 {
			at := min(int(m.unit(node)&^isValue), len(m.replacements))
			replacement, _, _ := strings.Cut(m.replacements[at:], "\x00")
			return replacement, true
		}
	}
	return "", false
}

// unit gives zero, which matches nothing, where a damaged trie points outside itself.
func (m charsMap) unit(i uint32) uint32 {
	if uint64(i) >= uint64(len(m.units)) {
		return 0
	}
	return m.units[i]
}

func childOffset(unit uint32) uint32 {
	const isFar = 1 << 9
	if unit&isFar != 0 {
		return unit >> 10 << 8
	}
	return unit >> 10
}
