package web

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	qr "github.com/piglig/go-qr"
	"golang.org/x/net/netutil"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/internal/core/friend"
)

const (
	// defaultPort is always tried first, so that a guest's page finds a chat that has restarted.
	defaultPort = 5035
	// maxConnections is for one address. A browser opens six, and one for the feed.
	maxConnections = 512
	// requestLimit is how long a guest's request may take, with its file.
	requestLimit = 5 * time.Minute
)

// Door is the server for guests, on the addresses of the node's networks. It shares only the
// page's files with the host's server. Set its fields before [Site.Open].
type Door struct {
	// Address and Port, where set, take the place of the node's addresses and of the default port.
	Address netip.Addr
	Port    uint16
	// Invite gets the invitation's URL on each address, at the start and whenever they change.
	Invite func(urls []string)

	site    *Site
	server  *http.Server
	serving sync.WaitGroup
	uploads chan struct{}

	mu        sync.Mutex
	session   *session.Session
	listeners map[netip.Addr]net.Listener
	problem   error
	invited   []string
	visits    map[string]*visit
}

func (d *Door) open(site *Site, s *session.Session) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.site, d.uploads, d.listeners, d.visits = site, make(chan struct{}, maxUploads), map[netip.Addr]net.Listener{}, map[string]*visit{}
	d.server = &http.Server{
		Handler: d.guard(d.routes()), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 30 * time.Second,
		ReadTimeout: requestLimit, WriteTimeout: requestLimit, MaxHeaderBytes: 16 << 10,
	}
	d.session = s
	if err := d.listen(); err != nil && len(d.listeners) == 0 {
		d.session = nil
		return err
	}
	return nil
}

func (d *Door) close() {
	if d != nil && d.server != nil {
		_ = d.server.Close() // Guests' pages reconnect however it ends.
		d.serving.Wait()
	}
}

// addresses leaves out loopback, unless the node has nothing else.
func (d *Door) addresses() (addresses []netip.Addr) {
	if d.Address.IsValid() {
		return []netip.Addr{d.Address}
	}
	for _, medium := range friend.Of(d.session.Node()).Media() {
		if a := medium.Address.Addr(); a.Is4() {
			addresses = append(addresses, a)
		}
	}
	if outside := slices.DeleteFunc(slices.Clone(addresses), netip.Addr.IsLoopback); len(outside) > 0 {
		return outside
	}
	return addresses
}

// listen follows the node's networks as they come and go.
func (d *Door) listen() (problem error) {
	addresses := d.addresses()
	for a, l := range d.listeners {
		if !slices.Contains(addresses, a) {
			_ = l.Close() // Its network has gone.
			delete(d.listeners, a)
		}
	}
	for _, a := range addresses {
		if d.listeners[a] != nil {
			continue
		}
		l, err := net.Listen("tcp", netip.AddrPortFrom(a, cmp.Or(d.Port, defaultPort)).String())
		if err != nil && d.Port == 0 {
			l, err = net.Listen("tcp", netip.AddrPortFrom(a, 0).String())
		}
		if err != nil {
			problem = fmt.Errorf("serving guests: %w", err)
			continue
		}
		d.listeners[a] = netutil.LimitListener(l, maxConnections)
		limited := d.listeners[a]
		d.serving.Go(func() { _ = d.server.Serve(limited) }) // It ends when either closes.
	}
	return problem
}

// tend is called about once a second.
func (d *Door) tend() {
	if d == nil {
		return
	}
	d.mu.Lock()
	if d.session == nil {
		d.mu.Unlock()
		return
	}
	d.problem = d.listen()
	urls, guests := d.urls(), d.session.Guests()
	maps.DeleteFunc(d.visits, func(id string, _ *visit) bool {
		return !slices.ContainsFunc(guests, func(p session.Person) bool { return p.Guest == id })
	})
	news := d.invited == nil || !slices.Equal(urls, d.invited)
	d.invited = urls
	d.mu.Unlock()
	if news {
		d.Invite(urls)
	}
}

func (d *Door) urls() []string {
	urls, invitation := []string{}, d.session.Invitation()
	for _, a := range slices.SortedFunc(maps.Keys(d.listeners), netip.Addr.Compare) {
		urls = append(urls, fmt.Sprintf("http://%s/?invitation=%s", d.listeners[a].Addr(), invitation))
	}
	return urls
}

func (d *Door) visitOf(guest string) *visit {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.visits[guest] == nil {
		d.visits[guest] = &visit{since: time.Now(), uploads: d.uploads}
	}
	return d.visits[guest]
}

// guestList is what the host's page shows of the door. A guest is Away unless its page is open.
type guestList struct {
	Invitations []string         `json:"invitations"`
	Guests      []session.Person `json:"guests"`
	Problem     string           `json:"problem,omitempty"`
}

func (d *Door) list() guestList {
	d.mu.Lock()
	defer d.mu.Unlock()
	list := guestList{Invitations: d.urls(), Guests: d.session.Guests()}
	for i, p := range list.Guests {
		list.Guests[i].Away = d.visits[p.Guest] == nil || d.visits[p.Guest].feeds.Load() == 0
	}
	if d.problem != nil {
		list.Problem = d.problem.Error()
	}
	return list
}

// picture draws for the host's page the QR code of a URL.
func (d *Door) picture(w http.ResponseWriter, r *http.Request) {
	const scale, border = 6, 4
	code, err := qr.EncodeText(r.URL.Query().Get("url"), qr.Medium)
	if !refused(w, err) {
		w.Header().Set("Content-Type", "image/png")
		_ = code.WriteAsPNG(qr.NewQrCodeImgConfig(scale, border), w) // A browser that has gone needs no answer.
	}
}
