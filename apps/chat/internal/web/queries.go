package web

import (
	"encoding/json"
	"net/http"
)

// The page asks for these when the user does, since they are too large or too dear for the feed.

func answer(w http.ResponseWriter, value any, err error) {
	if !refused(w, err) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(value) // A browser that has gone needs no answer.
	}
}

func receipt(c caller, w http.ResponseWriter, r *http.Request) {
	names, err := c.Receipt(number(r.PathValue("entry")))
	answer(w, names, err)
}

func search(c caller, w http.ResponseWriter, r *http.Request) {
	if !refused(w, c.affordRequest(searchTime)) {
		found, more := c.Search(r.Context(), r.URL.Query().Get("q"))
		answer(w, map[string]any{"entries": found, "more": more}, nil)
	}
}

func member(one *seat, w http.ResponseWriter, r *http.Request) {
	person, err := one.Identify(r.PathValue("id"))
	answer(w, person, err)
}
