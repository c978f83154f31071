// Package faultsim holds the tests that prove the promise of docs/promise.md. It has
// no code outside them.
//
// In TestSeeds and TestShortSeeds one seed picks a story: a graph, traffic and faults. Every
// event and result is checked as it happens, and convergence once the faults have stopped.
// A story that fails is shrunk, and printed with the command that replays it.
//
//	go test ./internal/test/faultsim -run TestShortSeeds -seeds 100000 -timeout 1h
//	go test ./internal/test/faultsim -run TestSeeds -seeds 10000
//	go test ./internal/test/faultsim -run TestSeeds -first 17 -seeds 1 -story -v
package faultsim
