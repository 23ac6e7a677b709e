package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A questionSet is one file of the recall section.
type questionSet struct {
	name        string
	collections []collection
}

// A collection is some entries, and the questions that they answer.
type collection struct {
	Entries   []setEntry `json:"entries"`
	Questions []question `json:"questions"`
}

// A setEntry has a key, and any other fields.
type setEntry map[string]any

type question struct {
	Text string `json:"text"`
	// Evidence has the keys of the entries that answer it.
	Evidence []string `json:"evidence"`
}

func (e setEntry) key() string {
	key, _ := e["key"].(string)
	return key
}

// entity is what is stored of an entry. The key is left out, as it must not help to find it.
func (e setEntry) entity() setEntry {
	entity := setEntry{"entity_type": "note"}
	maps.Copy(entity, e)
	delete(entity, "key")
	return entity
}

func (e setEntry) words() (words []string) {
	for _, field := range slices.Sorted(maps.Keys(e)) {
		if text, isText := e[field].(string); isText && field != "key" {
			words = append(words, strings.Fields(text)...)
		}
	}
	return words
}

// readSets reads a file, or each .json and .json.gz file of a folder.
func readSets(path string) (sets []questionSet, err error) {
	paths := []string{path}
	if files, err := os.ReadDir(path); err == nil {
		paths = nil
		for _, file := range files {
			if strings.HasSuffix(strings.TrimSuffix(file.Name(), ".gz"), ".json") {
				paths = append(paths, filepath.Join(path, file.Name()))
			}
		}
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s has no .json or .json.gz file", path)
	}
	for _, path := range paths {
		set, err := readSet(path)
		if err != nil {
			return nil, fmt.Errorf("read %s: %w", path, err)
		}
		sets = append(sets, set)
	}
	return sets, nil
}

func readSet(path string) (set questionSet, err error) {
	set.name, _, _ = strings.Cut(filepath.Base(path), ".")
	content, err := os.ReadFile(path)
	if err != nil {
		return set, err
	}
	var r io.Reader = bytes.NewReader(content)
	if strings.HasSuffix(path, ".gz") {
		if r, err = gzip.NewReader(r); err != nil {
			return set, err
		}
	}
	if err := json.UnmarshalRead(r, &set.collections); err != nil {
		return set, err
	}
	if len(set.collections) == 0 {
		return set, errors.New("it has no collections")
	}
	for i, c := range set.collections {
		unanswered := slices.ContainsFunc(c.Questions, func(q question) bool { return len(q.Evidence) == 0 })
		if len(c.Entries) == 0 || len(c.Questions) == 0 || unanswered {
			return set, fmt.Errorf("collection %d needs entries, and questions that each have evidence", i+1)
		}
	}
	return set, nil
}
