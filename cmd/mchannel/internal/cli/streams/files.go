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
	"strings"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/transfer"
	"github.com/mchannel-go/manet/internal/data/bytesize"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
)

// SendFiles sends files and folders to the node with that name or id, and stops at the first failure.
func SendFiles(ctx context.Context, env *cli.Env, o DialOptions, paths []string, peer string) error {
	if err := checkName("the NODE", peer); err != nil {
		return err
	}
	sources, err := findSources(env, paths, peer)
	if err != nil {
		return err
	}
	n, err := start(ctx, env, o.Flags, "send-file")
	if err != nil {
		return err
	}
	defer n.close()
	defer env.Progressf("")
	var printErr error
	for _, source := range sources {
		path := source.Path
		result, err := n.send(ctx, source, peer, o)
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
		printErr = cmp.Or(printErr, printSums(env, result, path))
	}
	return printErr
}

func findSources(env *cli.Env, paths []string, peer string) ([]*transfer.Source, error) {
	var sources []*transfer.Source
	for _, path := range paths {
		source, err := transfer.Find(path)
		if source == nil && errors.Is(err, fs.ErrNotExist) {
			if _, err := os.Stat(peer); err == nil {
				return nil, cli.BadInputf("there is no file %q, but %q is one; the NODE comes last", path, peer)
			}
			return nil, cli.BadInputf("there is no file %q", path)
		} else if err != nil {
			return nil, cli.BadInput(err)
		}
		if len(source.LeftOut) > 0 {
			env.Warnf("leaving out symbolic links and special files: %s", cli.List(source.LeftOut))
		}
		sources = append(sources, source)
	}
	return sources, nil
}

// maxFruitless is how many attempts in a row may get no further than an earlier one.
const maxFruitless = 3

// send sends one file or folder, again if the stream breaks or the receiver's part is damaged.
func (n *node) send(ctx context.Context, source *transfer.Source, peer string, o DialOptions) (transfer.Result, error) {
	if err := source.Sum(ctx, meter(n.env, "reading")); err != nil {
		return transfer.Result{}, err
	}
	var furthest int64
	for fruitless := 0; ; {
		var result transfer.Result
		c, err := n.dial(ctx, peer, transfer.Service, o)
		if err == nil {
			result, err = source.Send(ctx, c, meter(n.env, "sending"))
		}
		fruitless++
		if result.Had > furthest {
			furthest, fruitless = result.Had, 0
		}
		resumable := errors.Is(err, transfer.ErrBroken) || errors.Is(err, transfer.ErrDamaged) && result.Had > 0
		if !resumable || fruitless >= maxFruitless {
			return result, err
		}
		n.env.Notef("%s: %v; trying again", source.Path, err)
		cli.Sleep(ctx, time.Second) // A receiver that is closing has gone by then.
	}
}

func describe(r transfer.Result) string {
	text := bytesize.Format(r.Size)
	if r.Items[0].Folder {
		files := 0
		for _, item := range r.Items {
			if !item.Folder {
				files++
			}
		}
		text += " in " + cli.Count(files, "file")
	}
	switch r.Had {
	case 0:
		return text
	case r.Size:
		return text + ", all there before"
	}
	return text + ", resumed after " + bytesize.Format(r.Had)
}

// printSums prints a line for each file, as sha256sum does. The first item is at top.
func printSums(env *cli.Env, r transfer.Result, top string) error {
	var lines strings.Builder
	for _, item := range r.Items {
		if !item.Folder {
			fmt.Fprintf(&lines, "%x  %s\n", item.Sum, plaintext.Line(item.Under(top)))
		}
	}
	return env.Print(lines.String())
}

// ReceiveOptions are the argument and flags of receive-files.
type ReceiveOptions struct {
	ListenOptions
	Folder string
	// Count is how many files or folders to take, and MaxMiB how large each may be; zero is no limit.
	Count, MaxMiB int
}

// ReceiveFiles saves what other nodes send, until ctx ends or the count is reached.
func ReceiveFiles(ctx context.Context, env *cli.Env, o ReceiveOptions) error {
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
	l, whom, err := n.listen(transfer.Service, o.Allow)
	if err != nil {
		return err
	}
	env.Notef("saving files from %s in %s, as %s (%s)", cmp.Or(whom, "any node"), o.Folder, n.Self(), n.Self().ID())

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
		if err := printSums(env, result, filepath.Join(o.Folder, result.Name)); err != nil || saved.Add(1) == int64(o.Count) {
			end(err)
		}
	})
	if err := context.Cause(ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
