package state

import (
	"sync"
	"time"
)

// syncEvery is the least time between two writes, and the most until a node sees what
// another process wrote.
const syncEvery = 500 * time.Millisecond

// Watch saves the meetings to the folder, until stop, which saves
// what is left. It calls warn once for each spell of failures.
func (cs *Contacts) Watch(warn func(error)) (stop func()) {
	failing := false
	step := func() {
		err := cs.sync()
		if err != nil && !failing {
			warn(err)
		}
		failing = err != nil
	}
	done := make(chan struct{})
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for {
			select {
			case <-cs.met:
			case <-done:
				return
			}
			step()
			if failing {
				cs.rouse()
			}
			select { // The first meeting is saved at once, and those that follow together.
			case <-time.After(syncEvery):
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		watcher.Wait()
		step()
	}
}

func (cs *Contacts) sync() error {
	if err := cs.refresh(); err != nil || len(cs.meetings()) == 0 {
		return err
	}
	_, err := cs.edit(func(*table) (Outcome, error) { return Outcome{}, nil })
	return err
}
