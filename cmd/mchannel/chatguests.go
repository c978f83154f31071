package main

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	qr "github.com/piglig/go-qr"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/core/friend"
)

// invitations holds the latest invitation until it is printed.
type invitations chan []string

// Invite is called from one goroutine, and never waits.
func (latest invitations) Invite(urls []string) {
	select {
	case <-latest:
	default:
	}
	latest <- urls
}

// inviteGuests sets the options that --guests and --guest-listen stand for.
func (c *chatCall) inviteGuests(listenGiven bool) (err error) {
	launch := friend.Of(&c.options)
	if listenGiven && !c.guests {
		return cli.BadInputf("--guest-listen needs --guests")
	} else if listenGiven {
		launch.GuestAddress, err = guestAddress(c.guestListen)
	}
	if c.guests {
		c.invitations = make(invitations, 1)
		launch.Guests = c.invitations
	}
	return err
}

func guestAddress(text string) (netip.AddrPort, error) {
	at, err := netip.ParseAddrPort(text)
	if address, bad := netip.ParseAddr(text); bad == nil {
		at, err = netip.AddrPortFrom(address, 0), nil
	} else if port, bad := strconv.ParseUint(strings.TrimPrefix(text, ":"), 10, 16); bad == nil {
		at, err = netip.AddrPortFrom(netip.Addr{}, uint16(port)), nil
	}
	if err != nil || at.Addr().IsUnspecified() {
		return at, cli.BadInputf("--guest-listen: %q is not an address that a phone can open; use IP, IP:PORT or :PORT, as in 10.42.0.1:5035", text)
	}
	return at, nil
}

func (c *chatCall) printInvitation(urls []string) error {
	if len(urls) == 0 {
		c.env.Notef("guests need a network with IPv4; the invitation follows when there is one")
	}
	for _, url := range urls {
		if err := c.env.Print(url + "\n"); err != nil {
			return err
		}
		c.env.Notef("guests on that address's network can open it, or scan this code")
		code, err := qr.EncodeText(url, qr.Low)
		if err != nil {
			return fmt.Errorf("making the invitation's QR code: %w", err)
		}
		fmt.Fprint(c.env.Stderr, drawQR(code, cli.IsTerminal(c.env.Stderr)))
	}
	return nil
}

// drawQR puts two rows of modules on a line, and draws the light ones. That suits a dark
// background, which on a terminal it sets itself.
func drawQR(code *qr.QrCode, terminal bool) string {
	const border, whiteOnBlack, reset = 4, "\x1b[97;40m", "\x1b[0m"
	light := func(x, y int) int {
		if code.Module(x, y) {
			return 0
		}
		return 1
	}
	var text strings.Builder
	for y := -border; y < code.Size()+border; y += 2 {
		line := ""
		for x := -border; x < code.Size()+border; x++ {
			line += []string{" ", "▀", "▄", "█"}[light(x, y)+2*light(x, y+1)]
		}
		if terminal {
			line = whiteOnBlack + line + reset
		}
		text.WriteString(line + "\n")
	}
	return text.String()
}
