package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

// The exit codes.
const (
	ExitOK       = 0
	ExitFailed   = 1
	ExitBadInput = 2
)

type badInput struct{ error }

func (b badInput) Unwrap() error { return b.error }

// BadInput marks err, unless it is nil, as the fault of the call or its input.
func BadInput(err error) error {
	if err == nil {
		return nil
	}
	return badInput{err}
}

// BadInputf is BadInput of fmt.Errorf.
func BadInputf(format string, args ...any) error { return badInput{fmt.Errorf(format, args...)} }

// IsBadInput reports whether err is marked by BadInput.
func IsBadInput(err error) bool { return errors.As(err, new(badInput)) }

// Exit reports how a command ended, and returns its exit code. Being interrupted,
// or losing the reader of the output, is no failure.
func (e *Env) Exit(err error) int {
	if err == nil || errors.Is(err, context.Canceled) || closedPipe(err) {
		return ExitOK
	}
	e.Notef("error: %v", err)
	if IsBadInput(err) {
		return ExitBadInput
	}
	return ExitFailed
}

// Conclude returns the result of a command that ended with err, and left loss undelivered.
// Either may be nil. After a signal or an error, such as a closed output, the loss is only named.
func (e *Env) Conclude(ctx context.Context, err, loss error) error {
	if err == nil && ctx.Err() == nil {
		return loss
	}
	if loss != nil {
		e.Warnf("%v", loss)
	}
	return err
}

func closedPipe(err error) bool {
	const errorBrokenPipe, errorNoData = syscall.Errno(109), syscall.Errno(232)
	if runtime.GOOS == "windows" && (errors.Is(err, errorBrokenPipe) || errors.Is(err, errorNoData)) {
		return true
	}
	return errors.Is(err, syscall.EPIPE)
}

// HandleSignals returns a context that the first SIGINT, SIGTERM or SIGHUP ends. A
// second one ends the process at once.
func HandleSignals() context.Context {
	// Otherwise a write to a closed pipe kills the process before it can say goodbye.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // Asking for it would undo nohup.
		signal.Notify(signals, syscall.SIGHUP)
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-signals
		cancel()
		// timeout(1) sends one request twice: to the process and to its group.
		const sameRequest = 100 * time.Millisecond
		first := time.Now()
		for range signals {
			if time.Since(first) > sameRequest {
				os.Exit(ExitFailed)
			}
		}
	}()
	return ctx
}

// Interruptible runs work that cannot watch ctx, such as reading from a terminal. If
// it does not finish soon after ctx ends, it is left to end with the process.
func Interruptible[T any](ctx context.Context, doing string, work func() (T, error)) (T, error) {
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	const grace = 500 * time.Millisecond
	var late <-chan time.Time
	for interrupt := ctx.Done(); ; {
		select {
		case err := <-done:
			return result, err
		case <-interrupt:
			interrupt, late = nil, time.After(grace)
		case <-late:
			return *new(T), fmt.Errorf("interrupted while %s", doing)
		}
	}
}

// Sleep waits for d, and reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
