// Package faultsim holds the tests that prove the promise of docs/promise.md. It has
// no code outside them.
//
// In TestSeeds one seed picks a graph, traffic and faults. Every delivery is checked
// as it happens, and convergence once the faults have stopped:
//
//	go test ./internal/test/faultsim -run TestSeeds -seeds 10000
//	go test ./internal/test/faultsim -run TestSeeds -first 17 -seeds 1 -story -v
package faultsim
