package session

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	maxFound = 50
	// batch is how many entries a search or an export reads before it lets others have the lock.
	batch = 500
)

// fold drops letter case and accents.
func fold(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(s)
	}
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFKD.String(s))
}

// Search returns the latest messages of all conversations that have each word of a query in their
// text, their file's name or their author's. It also reports whether there are more.
func (u User) Search(ctx context.Context, query string) (found []Entry, more bool) {
	s, words := u.s, strings.Fields(fold(clip(query, maxQuote)))
	found = []Entry{}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.sorted() {
		enough := len(found) + maxFound + 1
		for id := c.Last; id >= c.First && len(found) < enough && len(words) > 0 && u.sees(c) && ctx.Err() == nil; id-- {
			if s.matches(id, words) {
				found = append(found, u.entries(c, id, id)...)
			}
			if id%batch == 0 {
				s.unlocked(runtime.Gosched)
			}
		}
		slices.SortFunc(found, func(a, b Entry) int { return cmp.Or(cmp.Compare(b.Arrived, a.Arrived), cmp.Compare(b.ID, a.ID)) })
		more, found = more || len(found) > maxFound, found[:min(len(found), maxFound)]
	}
	return found, more
}

func (s *Session) matches(id int64, words []string) bool {
	// Decoding takes most of the time, and a word is in the row as it is unless JSON escapes some of it.
	row := fold(string(s.archive.JSON(entryTable, keyOf(id))))
	if slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(row, word) && !strings.ContainsAny(word, `"\<>&`) }) {
		return false
	}
	r, _ := s.entry(id)
	if r == nil {
		return false
	}
	text := fold(r.From.Name + " " + r.words())
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
}
