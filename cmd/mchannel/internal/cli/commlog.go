package cli

import (
	"cmp"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// commLog appends records to a file in batches. A batch holds whole lines, so that
// several processes can share the file.
type commLog struct {
	env *Env

	mu      sync.Mutex
	file    *os.File // Nil once it is closed or has failed.
	pending []byte
}

const (
	commLogBatch = 64 << 10
	commLogDelay = 100 * time.Millisecond
)

func (e *Env) openCommLog(path string) (*commLog, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	absolute, _ := filepath.Abs(path) // Without it, the path as written serves.
	e.Notef("appending the communication log to %s", cmp.Or(absolute, path))
	return &commLog{env: e, file: file}, nil
}

func (c *commLog) Write(record []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.file == nil {
		return len(record), nil
	}
	if len(c.pending) == 0 {
		time.AfterFunc(commLogDelay, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.flush(false)
		})
	}
	c.pending = append(c.pending, record...)
	if len(c.pending) >= commLogBatch {
		c.flush(false)
	}
	return len(record), nil
}

func (c *commLog) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flush(true)
}

// flush gives up on the file at its first fault: a full disk must not stop a node.
func (c *commLog) flush(last bool) {
	if c.file == nil {
		return
	}
	_, err := c.file.Write(c.pending)
	c.pending = c.pending[:0]
	if err != nil || last {
		err = cmp.Or(err, c.file.Close())
		c.file = nil
	}
	if err != nil {
		c.env.Warnf("the communication log ends here: %v", err)
	}
}
