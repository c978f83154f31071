// Package journalsim checks the journal's promises under faults that a seed picks: meetings that
// are cut short, power that is lost at any write, full disks, restored backups, cloned disks,
// and clocks that are years apart. It runs whole nodes in virtual time. docs/journal.md has
// the commands.
package journalsim
