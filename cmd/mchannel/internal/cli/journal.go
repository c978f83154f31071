package cli

import (
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// CheckGroup returns bad input for a name that no group can have.
func CheckGroup(name string) error {
	if name == "" || len(name) > limits.Name {
		return BadInputf("a group's name has 1 to %d bytes, not %d", limits.Name, len(name))
	}
	return nil
}

// OpenJournal opens a group's journal in the state folder. A mailbox does not join the
// group itself. The caller closes the journal before the node.
func (n *Node) OpenJournal(group string, mailbox bool) (*journal.Journal, error) {
	config := n.journal
	if config.Dir == "" {
		return nil, noFolder("journals")
	}
	friend.Of(&config).Mailbox = mailbox
	return journal.Open(n.Node, group, config)
}
