package journal

import "github.com/mchannel-go/manet/internal/proto/replica"

// Erase removes from this member's copy the private entries at some positions, and leaves no gap.
// An own entry that has not arrived is still carried to its receiver. Any other event stays, and
// so does an entry with a zero ID. The room that is freed in the file is not overwritten at once.
func (j *Journal) Erase(at ...Position) error {
	return j.step(func() {
		for _, p := range at {
			j.replica.Erase(replica.Position(p))
		}
	})
}
