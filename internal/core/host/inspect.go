package host

// Table is a layer's state, laid out for people.
type Table struct {
	Name    string
	Columns []string
	Rows    [][]string
}

// Tabler is a layer with tables to show.
type Tabler interface{ Tables() []Table }

// Diagnoser is a layer that can say, in sentences for a user, what it tried and
// what may keep it from hearing anyone.
type Diagnoser interface{ Diagnose() []string }

// Waiter is a layer with goroutines. Wait is called outside the loop, after Stop,
// and returns when they have ended.
type Waiter interface{ Wait() }
