package pipe

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// maxBatch bounds the lines of one transaction, during which the journal serves nobody.
const maxBatch = 1000

// A batch is the lines that were ready together, and the error that ended the input after them.
type batch struct {
	lines []outgoing
	err   error
}

func (d *durable) send(ctx context.Context) (err error) {
	d.sending.Lock()
	defer d.sending.Unlock()
	discovered := d.discovery(ctx)
	var to mchannel.PublicKey
	if d.To != "" {
		<-discovered // So that a namesake or a changed key shows.
		to, err = d.findKey(ctx)
		if err != nil {
			return err
		}
	}
	batches, ended := make(chan batch), make(chan struct{})
	defer close(ended)
	go d.readBatches(batches, ended)
	d.awaitListeners(discovered)
	for err == nil {
		select {
		case b := <-batches:
			err = d.append(ctx, to, b)
		case <-ctx.Done():
			if d.read.Load() > d.sent.Load() { // What was taken from the input is not left behind.
				_ = d.append(ctx, to, <-batches) // finish names a line that is not stored.
			}
			return ctx.Err()
		}
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	<-discovered // Even with no input, there may be lines to hand on and to collect.
	return nil
}

// awaitListeners holds the first lines for the members without a journal, who get only what is
// said in their view. If no node at all is heard, it is more urgent to have them on disk.
func (d *durable) awaitListeners(discovered <-chan struct{}) {
	select {
	case <-discovered:
	case <-time.After(time.Second):
		if !d.node.Alone() {
			<-discovered
		}
	}
}

func (d *durable) readBatches(batches chan<- batch, ended <-chan struct{}) {
	input := d.input()
	for b := (batch{}); b.err == nil; {
		b.lines = nil
		for b.err == nil && (len(b.lines) == 0 || len(b.lines) < maxBatch && input.ready()) {
			var line outgoing
			line, b.err = d.nextLine(input)
			if b.err == nil {
				line.data = bytes.Clone(line.data)
				b.lines = append(b.lines, line)
			}
		}
		select {
		case batches <- b:
		case <-ended:
			return
		}
	}
}

// append stores a batch, privately unless to is zero, and then returns the batch's own error.
func (d *durable) append(ctx context.Context, to mchannel.PublicKey, b batch) error {
	for lines := b.lines; len(lines) > 0; {
		first, alike := lines[0], 1
		for first.isMessage() && alike < len(lines) && lines[alike].isMessage() && lines[alike].receiver() == first.receiver() {
			alike++
		}
		if !first.isMessage() {
			d.sendAside(ctx, first)
		} else if err := d.appendAlike(ctx, to, lines[:alike]); err != nil {
			return err
		}
		d.sent.Add(int64(alike))
		lines = lines[alike:]
	}
	return b.err
}

// appendAlike stores messages that have the same receiver. If they name one that is wrong, they are refused.
func (d *durable) appendAlike(ctx context.Context, to mchannel.PublicKey, lines []outgoing) (err error) {
	if name := lines[0].receiver(); name != "" {
		var contact mchannel.Contact
		contact, err = d.receiver(ctx, name)
		to = contact.Key
	}
	var ids []journal.ID
	if err == nil {
		ids, err = d.store(ctx, to, lines)
		if err != nil {
			return err
		}
	}
	for i, line := range lines {
		if err != nil {
			d.refuse(line.reference, err)
		} else if d.JSON && (line.Receipt == nil || *line.Receipt) {
			e := line.event("receipt")
			e.Entry = ids[i].String()
			d.emit(e)
		}
	}
	return nil
}

func (d *durable) store(ctx context.Context, to mchannel.PublicKey, lines []outgoing) (ids []journal.ID, err error) {
	var data [][]byte
	for _, line := range lines {
		data = append(data, line.data)
	}
	try := func() (err error) {
		if to.IsZero() {
			ids, err = d.journal.Append(data...)
		} else {
			ids, err = d.journal.AppendTo(to, data...)
		}
		return err
	}
	err = try()
	if errors.Is(err, mchannel.ErrFull) && d.flush(ctx) == nil { // Lines that others have can make way.
		err = try()
	}
	if errors.Is(err, mchannel.ErrFull) {
		err = fmt.Errorf("%w; meet a member that keeps the journal, or raise JOURNAL_MIB", err)
	} else if errors.Is(err, mchannel.ErrTooLarge) {
		err = cli.BadInputf("%w; raise JOURNAL_MIB", err)
	} else if errors.Is(err, mchannel.ErrKeyChanged) {
		contact, _ := d.node.Identity().Lookup(to.Fingerprint()) // The error comes from there.
		err = d.ExplainRefusal(contact.Member, err)
	}
	if err != nil {
		return nil, fmt.Errorf("the input from line %d on was not stored: %w", d.sent.Load()+1, err)
	}
	return ids, nil
}

// findKey waits until the member that To names is a contact, or in view.
func (d *durable) findKey(ctx context.Context) (mchannel.PublicKey, error) {
	var to mchannel.Contact
	err := d.awaitAddressee(ctx, fmt.Sprintf("the key of %q", d.To), fmt.Sprintf("%q is in %q, or one of its lines arrives", d.To, d.Group), func() (err error) {
		to, err = d.receiver(ctx, d.To)
		return err
	})
	if err == nil {
		d.noteSealing(to.Member, to.Key)
	}
	return to.Key, err
}

// receiver returns a contact for whom lines can be sealed.
func (d *durable) receiver(ctx context.Context, name string) (mchannel.Contact, error) {
	to, err := d.lookup(ctx, name)
	switch {
	case err != nil:
		return to, err
	case to.Changed:
		return to, d.ExplainRefusal(to.Member, mchannel.ErrKeyChanged)
	case to.Key.IsZero():
		return to, fmt.Errorf("%s has no key, like all nodes of the first release, so nothing can be sealed for it; leave out --durable", to.Member)
	}
	return to, nil
}

// lookup first has a member in view prove its key, which makes it a contact or shows a change.
func (d *durable) lookup(ctx context.Context, name string) (mchannel.Contact, error) {
	contacts := d.node.Identity()
	m, key, err := d.identify(ctx, name)
	if errors.Is(err, mchannel.ErrNoMember) || errors.Is(err, context.DeadlineExceeded) {
		return contacts.Lookup(name)
	} else if err != nil {
		return mchannel.Contact{}, err
	}
	for _, who := range []string{key.Fingerprint(), m.ID(), m.Name()} {
		if contact, err := contacts.Lookup(who); !errors.Is(err, mchannel.ErrNoMember) {
			contact.Changed = contact.Changed || contact.Key != key
			return contact, err
		}
	}
	return mchannel.Contact{Member: m, Key: key}, nil // It keeps no key beyond this run.
}
