// Package e2e tests the mchannel binary on real sockets, in network namespaces, as
// an unprivileged user with no settings. Where it may not make namespaces, its tests
// skip and say why.
package e2e
