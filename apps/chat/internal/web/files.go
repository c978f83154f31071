package web

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
)

// number returns zero, which is no entry, for what is not a number.
func number(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return n
}

// upload takes a file as the request's body, after as many bytes of a preview as the query says.
func upload(c caller, w http.ResponseWriter, r *http.Request) {
	q := r.URL.Query()
	preview := number(q.Get("preview"))
	size := r.ContentLength - preview
	switch {
	case preview < 0 || preview > session.MaxPreview:
		refused(w, fmt.Errorf("a preview has %d KiB at most", session.MaxPreview>>10))
		return
	case size < 0 || size > c.maxFile():
		refused(w, fmt.Errorf("a file must state its length, and have %d MiB at most", c.maxFile()>>20))
		return
	}
	done, err := c.beginUpload(r.Context(), size)
	if refused(w, err) {
		return
	}
	defer done()
	data := make([]byte, r.ContentLength)
	if _, err := io.ReadFull(r.Body, data); refused(w, err) {
		return
	}
	to := session.Address{Conversation: q.Get("conversation"), Near: q.Get("near") == "true", Reply: number(q.Get("reply"))}
	refused(w, c.Share(to, q.Get("name"), data[preview:], data[:preview]))
}

func download(c caller, w http.ResponseWriter, r *http.Request) {
	file, content, err := c.Content(number(r.PathValue("entry")), r.URL.Query().Has("preview"))
	if err != nil {
		http.Error(w, err.Error(), http.StatusNotFound)
		return
	}
	defer content.Close()
	attach(w, file.Name, file.Picture)
	http.ServeContent(w, r, "", time.Time{}, content)
}

// exportNetwork gives the network as the node knows it.
func exportNetwork(one *seat, w http.ResponseWriter, r *http.Request) {
	var b bytes.Buffer
	var err error
	g, name := one.Node().Topology().Graph(), ""
	switch format := r.PathValue("format"); format {
	case "pajek":
		name, err = "network.net", g.WritePajek(&b)
	case "netjson":
		name, err = "network.json", g.WriteNetJSON(&b)
	default:
		err = fmt.Errorf("there is no format %q; choose pajek or netjson", format)
	}
	if !refused(w, err) {
		attach(w, name, "")
		_, _ = b.WriteTo(w) // A browser that has gone needs no answer.
	}
}

func transcript(one *seat, w http.ResponseWriter, r *http.Request) {
	t, err := one.Transcript(r.URL.Query().Get("conversation"))
	if refused(w, err) {
		return
	}
	// Only a browser that has gone makes the writing fail.
	switch r.PathValue("format") {
	case "text":
		attach(w, t.Name+".txt", "")
		_ = t.WriteText(w)
	case "json":
		attach(w, t.Name+".json", "")
		_ = t.WriteJSON(w)
	default:
		refused(w, errors.New("there is no such format; choose text or json"))
	}
}

// attach sets the headers with which no browser takes bytes from the network for a page.
func attach(w http.ResponseWriter, name, pictureType string) {
	h := w.Header()
	h.Set("Content-Type", cmp.Or(pictureType, "application/octet-stream"))
	h.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	h.Set("Content-Security-Policy", "default-src 'none'; sandbox")
}
