//go:build !linux

package netlab

import (
	"errors"
	"os/exec"
)

var errNotLinux = errors.New("only Linux has network namespaces")

func permitted() error { return errNotLinux }

func dieWithParent(*exec.Cmd) {}

func inNamespace(string, func()) error { return errNotLinux }

func capture(string, string) (func() error, error) { return nil, errNotLinux }
