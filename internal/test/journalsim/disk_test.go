package journalsim

import (
	"bytes"
	"errors"

	"github.com/mchannel-go/manet/internal/data/store"
)

var (
	errPower = errors.New("the power is lost")
	errFull  = errors.New("the disk is full")
)

// disk is a device's store, as one run sees it.
type disk struct {
	*store.Memory
	full bool
	// The power goes at write number writesLeft, if that is positive. With lands, just after it.
	writesLeft  int
	lands, dead bool
	onDeath     func()
}

type watchedTx struct {
	store.Tx
	wrote *bool
}

func (t watchedTx) Put(table store.Table, key, value []byte) {
	*t.wrote = true
	t.Tx.Put(table, key, value)
}

func (t watchedTx) Delete(table store.Table, key []byte) {
	*t.wrote = true
	t.Tx.Delete(table, key)
}

func (d *disk) Update(f func(store.Tx)) error {
	if d.dead {
		return errPower
	}
	err := d.Memory.Update(func(tx store.Tx) {
		var wrote bool
		f(watchedTx{tx, &wrote})
		if !wrote {
			return
		} else if d.full {
			store.Abort(errFull)
		}
		d.writesLeft--
		d.dead = d.writesLeft == 0
		if d.dead && !d.lands {
			store.Abort(errPower)
		}
	})
	if d.dead {
		d.onDeath()
		return errPower
	}
	return err
}

// holds reports whether any row has some bytes.
func (d *disk) holds(text []byte) (found bool) {
	_ = d.Memory.Update(func(tx store.Tx) {
		for table := range store.Table(16) {
			for key, row := tx.Seek(table, nil); key != nil && !found; key, row = tx.Seek(table, append(bytes.Clone(key), 0)) {
				found = bytes.Contains(row, text)
			}
		}
	})
	return found
}
