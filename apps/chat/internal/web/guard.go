package web

import (
	"bytes"
	"crypto/subtle"
	"io/fs"
	"net"
	"net/http"
	"path"
	"strings"
)

// policy lets the page load its own files and talk to its own server, and nothing
// else. Trusted types make any assignment of markup from a string an error.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// protect sets the headers of every answer, and refuses a request that another page has made.
func protect(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host {
			http.Error(w, "The chat answers only to its own page.", http.StatusForbidden)
		} else {
			next(w, r)
		}
	}
}

// tokenOf returns a parameter of the page, or the first segment of any other path.
func tokenOf(r *http.Request, parameter string) string {
	if r.URL.Path == "/" {
		return r.URL.Query().Get(parameter)
	}
	token, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	return token
}

func equal(token, secret string) bool {
	return subtle.ConstantTimeCompare([]byte(token), []byte(secret)) == 1
}

// guard lets through only the user's own page. The token is in every address, since
// a cookie would go to all other servers on loopback too.
func (s *Site) guard(next http.Handler) http.Handler {
	next = http.StripPrefix("/"+s.token, next)
	return protect(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !isLoopback(r.Host):
			http.Error(w, "The chat answers only to 127.0.0.1 and localhost.", http.StatusForbidden)
		case !equal(tokenOf(r, "token"), s.token):
			http.Error(w, "Open the whole address that mchannel printed, with its token. It changes with every start.", http.StatusForbidden)
		case r.URL.Path == "/":
			s.serveFile(w, "index.html", s.token)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// isLoopback takes any port, so that the page works through an SSH tunnel.
func isLoopback(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return host == "127.0.0.1" || strings.EqualFold(host, "localhost")
}

// mediaTypes are fixed here, since Windows takes package mime's from a registry that
// often calls scripts plain text.
var mediaTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

func (s *Site) asset(w http.ResponseWriter, r *http.Request) { s.serveFile(w, r.URL.Path[1:], "") }

// serveFile puts a token into the addresses of a file, if one is given.
func (s *Site) serveFile(w http.ResponseWriter, name, token string) {
	content, err := fs.ReadFile(s.Page, name)
	if err != nil {
		http.Error(w, "There is no such file.", http.StatusNotFound)
		return
	}
	if token != "" {
		content = bytes.ReplaceAll(content, []byte("/TOKEN/"), []byte("/"+token+"/"))
	}
	w.Header().Set("Content-Type", mediaTypes[path.Ext(name)])
	_, _ = w.Write(content) // A browser that has gone needs no answer.
}
