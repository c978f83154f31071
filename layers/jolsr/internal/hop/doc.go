// Package hop carries packets across single radio links: it measures each link,
// repairs loss where it happens (ARQ), and notices from the traffic when a link breaks.
//
//	Send ──► link queue ──► flight (numbered, in pieces) ──► frame ──► transport
//	           ▲ missed        ▲ lost                          ▲
//	Spread ─► port queue ──► awaited by each link ─────────────┘ one broadcast
//
// Airtime is saved by acknowledging little. A receiver sends a SACK when it sees a
// hole (a NACK) or is polled. A sender of unicasts polls every few seconds, when its window
// fills, and when its flow pauses. A broadcast is acknowledged by silence, and the port's
// position shows the loss of a last one (silence.go).
//
// A poll is repeated until it is answered, and the number of unanswered polls makes a link
// suspect and then lost. A sender also says when more is coming, so that a receiver notices
// a cut in a steady flow by the silence. Any other cut shows when a beacon is overdue.
//
// Among moving nodes, hearing a neighbour stands in for most polls (motion.go). Where only
// broadcasts or only unicasts pass, the link makes do with those (fallback.go).
//
// In a crowd, polls, NACKs and broadcasts of data each keep to a share of the air (air.go).
// docs/crowds.md has the reasons.
//
// A link's window follows AIMD. A packet that has queued for long is marked, as in ECN,
// and a long queue makes local senders wait (backpressure).
package hop
