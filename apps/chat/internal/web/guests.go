package web

import (
	"errors"
	"net"
	"net/http"
	"time"
)

// A guest shows the invitation until it has a name, and from then on a cookie of its own. It thus
// stays the same guest through a reload, another scan of the code and a renewal, and passing on the
// page's address does not pass on who it is.

// namedToken has the invitation's place in the addresses of a guest that has a cookie.
const namedToken = "guest"

var errNoName = refusal{errors.New("choose a name first"), http.StatusForbidden}

// cookieName has the port, since browsers share cookies between the servers of one address.
func cookieName(r *http.Request) string {
	_, port, _ := net.SplitHostPort(r.Host)
	return "mchannel-guest-" + port
}

func (d *Door) callerOf(r *http.Request) (caller, bool) {
	if cookie, err := r.Cookie(cookieName(r)); err == nil {
		if user, known := d.session.Visitor(cookie.Value); known {
			return caller{user, d.visitOf(user.Guest())}, true
		}
	}
	return caller{}, false
}

func (d *Door) guard(next http.Handler) http.Handler {
	return protect(func(w http.ResponseWriter, r *http.Request) {
		token := tokenOf(r, "invitation")
		_, named := d.callerOf(r)
		switch {
		case !named && !equal(token, d.session.Invitation()):
			http.Error(w, "This chat needs an invitation. Ask its host to show you the QR code.", http.StatusForbidden)
		case r.URL.Path != "/":
			http.StripPrefix("/"+token, next).ServeHTTP(w, r)
		case named:
			d.site.serveFile(w, "index.html", namedToken)
		default:
			d.site.serveFile(w, "index.html", token)
		}
	})
}

func (d *Door) routes() http.Handler {
	named := func(h handler) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if c, known := d.callerOf(r); !known {
				refused(w, errNoName)
			} else if !refused(w, c.affordRequest(requestTime)) {
				h(c, w, r)
			}
		}
	}
	mux := d.site.commonRoutes(named)
	mux.HandleFunc("GET /events", d.events)
	mux.HandleFunc("POST /do/start", d.admit)
	mux.HandleFunc("POST /do/{command}", named(func(c caller, w http.ResponseWriter, r *http.Request) {
		command(w, r, func(r *http.Request, q request) (string, error) { return "", c.do(r.PathValue("command"), q) })
	}))
	return mux
}

func (d *Door) admit(w http.ResponseWriter, r *http.Request) {
	const lasts = 365 * 24 * time.Hour
	command(w, r, func(r *http.Request, q request) (string, error) {
		if _, named := d.callerOf(r); named { // In another tab.
			return "", nil
		}
		secret, err := d.session.Admit(q.Name)
		if err == nil {
			http.SetCookie(w, &http.Cookie{
				Name: cookieName(r), Value: secret, Path: "/", MaxAge: int(lasts.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
			})
		}
		return "", err
	})
}

func (d *Door) events(w http.ResponseWriter, r *http.Request) {
	c, named := d.callerOf(r)
	if named {
		defer c.feeds.Add(-1)
		if c.feeds.Add(1) > maxFeeds {
			refused(w, refusal{errors.New("close another tab of this chat first"), http.StatusTooManyRequests})
			return
		} else if refused(w, c.affordRequest(requestTime)) {
			return
		}
	}
	d.site.withFeed(w, r, func(f *feed) {
		if named {
			f.follow(c, nil)
		} else {
			f.send("welcome", map[string]string{"suggestion": "", "host": d.session.Node().Self().Name()})
			<-f.ctx.Done()
		}
	})
}
