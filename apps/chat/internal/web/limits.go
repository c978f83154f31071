package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/internal/proto/budget"
)

// A guest's limits. Each rate is the time that one use takes to earn, and the most that is saved up.
const (
	requestTime, requestSavings = 20 * time.Millisecond, 10 * time.Second
	searchTime                  = time.Second // Of the requests' budget.
	messageTime, messageSavings = time.Second, 20 * time.Second
	mibTime, fileSavings        = 10 * time.Second, 64 * mibTime

	maxGuestFile = 16 << 20
	maxFeeds     = 8 // Pages at once.
	// maxUploads is for all guests together, since a file is in memory until it is whole.
	maxUploads = 8
)

// visit is what a guest uses of the host. The nil visit is the host's, which has no limits.
type visit struct {
	since     time.Time
	uploads   chan struct{} // Shared by all guests.
	uploading atomic.Bool
	feeds     atomic.Int32

	mu                        sync.Mutex
	requests, messages, files budget.Bucket
}

func (v *visit) spend(b *budget.Bucket, cost, savings time.Duration, problem string) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if b.Take(savings+time.Since(v.since), cost, savings) {
		return nil
	}
	return refusal{errors.New(problem), http.StatusTooManyRequests}
}

func (v *visit) affordRequest(cost time.Duration) error {
	if v == nil {
		return nil
	}
	return v.spend(&v.requests, cost, requestSavings, "that is too much at once for a guest; wait a moment")
}

func (v *visit) affordMessage() error {
	if v == nil {
		return nil
	}
	return v.spend(&v.messages, messageTime, messageSavings, "a guest can send one message a second; wait a moment")
}

func (v *visit) maxFile() int64 {
	if v == nil {
		return session.MaxFile
	}
	return maxGuestFile
}

// affordFile is for a file that a guest sends, or has the host fetch.
func (v *visit) affordFile(size int64) error {
	if v == nil {
		return nil
	} else if size > maxGuestFile {
		return fmt.Errorf("a guest's file has %d MiB at most; ask your host to fetch this one", maxGuestFile>>20)
	}
	return v.spend(&v.files, time.Duration(size)*mibTime>>20, fileSavings, "you have used a guest's share of the radio for files; wait a few minutes")
}

// beginUpload waits for a turn, which done ends.
func (v *visit) beginUpload(ctx context.Context, size int64) (done func(), err error) {
	if v == nil {
		return func() {}, nil
	} else if v.uploading.Swap(true) {
		return nil, refusal{errors.New("a guest sends one file at a time"), http.StatusTooManyRequests}
	}
	err = v.affordMessage()
	if err == nil {
		err = v.affordFile(size)
	}
	if err == nil {
		select {
		case v.uploads <- struct{}{}:
			return func() { <-v.uploads; v.uploading.Store(false) }, nil
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	v.uploading.Store(false)
	return nil, err
}
