package streams

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/transfer"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
)

// SendFiles sends files to the node with that name or id, and stops at the first failure.
func SendFiles(ctx context.Context, env *cli.Env, o DialOptions, paths []string, peer string) error {
	if err := checkName("the NODE", peer); err != nil {
		return err
	}
	for _, path := range paths {
		if err := transfer.Check(path); errors.Is(err, fs.ErrNotExist) {
			if transfer.Check(peer) == nil {
				return cli.BadInputf("there is no file %q, but %q is one; the NODE comes last", path, peer)
			}
			return cli.BadInputf("there is no file %q", path)
		} else if err != nil {
			return cli.BadInput(err)
		}
	}
	n, err := start(ctx, env, o.Flags, "send-file")
	if err != nil {
		return err
	}
	defer n.close()
	defer env.Progressf("")
	var printErr error
	for _, path := range paths {
		result, err := n.send(ctx, path, peer, o)
		switch {
		case err != nil && ctx.Err() != nil:
			return fmt.Errorf("interrupted before %s had arrived; the same command goes on from there", path)
		case errors.Is(err, stream.ErrNotOffered):
			return fmt.Errorf("%q takes no files; run mchannel receive-files there", peer)
		case errors.Is(err, mchannel.ErrAmbiguous):
			return cli.BadInput(err)
		case errors.Is(err, mchannel.ErrNoMember) && !n.Alone():
			return fmt.Errorf("cannot send %s: %w; heard: %s", path, err, n.Heard())
		case err != nil:
			if n.Alone() {
				n.Advise()
			}
			return fmt.Errorf("cannot send %s: %w", path, err)
		}
		env.Notef("%s has %s as %q (%s)", peer, path, result.Name, describe(result))
		// The files are owed even if nobody reads their sums.
		printErr = cmp.Or(printErr, printSum(env, result, path))
	}
	return printErr
}

// maxFruitless is how many attempts in a row may get no further than an earlier one.
const maxFruitless = 3

// send sends one file, again if the stream breaks or the receiver's part is damaged.
func (n *node) send(ctx context.Context, path, peer string, o DialOptions) (transfer.Result, error) {
	file, err := transfer.Open(ctx, path, meter(n.env, "reading"))
	if err != nil {
		return transfer.Result{}, err
	}
	defer file.Close()
	var furthest int64
	for fruitless := 0; ; {
		var result transfer.Result
		c, err := n.dial(ctx, peer, transfer.Service, o)
		if err == nil {
			result, err = file.Send(ctx, c, meter(n.env, "sending"))
		}
		fruitless++
		if result.Had > furthest {
			furthest, fruitless = result.Had, 0
		}
		resumable := errors.Is(err, transfer.ErrBroken) || errors.Is(err, transfer.ErrDamaged) && result.Had > 0
		if !resumable || fruitless >= maxFruitless {
			return result, err
		}
		n.env.Notef("%s: %v; trying again", path, err)
		cli.Sleep(ctx, time.Second) // A receiver that is closing has gone by then.
	}
}

func describe(r transfer.Result) string {
	switch r.Had {
	case 0:
		return size(r.Size)
	case r.Size:
		return size(r.Size) + ", all there before"
	}
	return fmt.Sprintf("%s, resumed after %s", size(r.Size), size(r.Had))
}

// printSum prints a line as sha256sum does.
func printSum(env *cli.Env, r transfer.Result, path string) error {
	return env.Print(fmt.Sprintf("%x  %s\n", r.Sum, plaintext.Line(path)))
}

// ReceiveOptions are the argument and flags of receive-files.
type ReceiveOptions struct {
	cli.Flags
	Folder string
	// Count is how many files to take, and MaxMiB how large each may be; zero is no limit.
	Count, MaxMiB int
}

// ReceiveFiles saves what other nodes send, until ctx ends or the count is reached.
func ReceiveFiles(ctx context.Context, env *cli.Env, o ReceiveOptions) error {
	if _, err := os.Stat(o.Folder); errors.Is(err, fs.ErrNotExist) {
		return cli.BadInputf("there is no folder %s; make it first", o.Folder)
	}
	receiver, err := transfer.NewReceiver(o.Folder)
	if err != nil {
		return cli.BadInputf("cannot save files in %s: %w", o.Folder, err)
	}
	defer receiver.Close()
	receiver.MaxSize = min(int64(o.MaxMiB), 1<<42) << 20
	n, err := start(ctx, env, o.Flags, "")
	if err != nil {
		return err
	}
	defer n.close()
	l, err := n.endpoint.Listen(transfer.Service)
	if err != nil {
		return err
	}
	env.Notef("saving files from any node in %s, as %s (%s)", o.Folder, n.Self(), n.Self().ID())

	defer env.Progressf("")
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	var saved atomic.Int64
	n.serve(ctx, l, func(ctx context.Context, c net.Conn) {
		from, _ := c.RemoteAddr().(stream.Addr)
		result, err := receiver.Receive(ctx, c, meter(env, "receiving"))
		if err != nil {
			if ctx.Err() != nil {
				err = errors.New("the transfer was cut off here")
			}
			env.Notef("did not get %q from %s: %v", result.Name, from.Member, err)
			return
		}
		env.Notef("got %q from %s (%s)", result.Name, from.Member, describe(result))
		if err := printSum(env, result, filepath.Join(o.Folder, result.Name)); err != nil || saved.Add(1) == int64(o.Count) {
			end(err)
		}
	})
	if err := context.Cause(ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
