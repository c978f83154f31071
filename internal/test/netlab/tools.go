package netlab

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"strings"
)

func namespacePath(name string) string { return "/var/run/netns/" + name }

// ToolPath finds a program, and also looks in the sbin folders, which su leaves out
// of PATH. It returns name itself if the tool is nowhere.
func ToolPath(name string) string {
	for _, place := range []string{name, "/usr/sbin/" + name, "/sbin/" + name} {
		if path, err := exec.LookPath(place); err == nil {
			return path
		}
	}
	return name
}

// runTool returns the tool's standard output, or an error with its complaint.
func runTool(input, tool string, args ...string) ([]byte, error) {
	cmd := exec.Command(ToolPath(tool), args...)
	var complaint bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaint
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", cmd, err, bytes.TrimSpace(complaint.Bytes()))
	}
	return out, nil
}

// ip runs commands in a namespace or, for adding and deleting those, in none.
func ip(namespace string, commands ...string) error {
	args := []string{"-force", "-batch", "-"}
	if namespace != "" {
		args = append([]string{"-netns", namespace}, args...)
	}
	_, err := runTool(strings.Join(commands, "\n")+"\n", "ip", args...)
	return err
}

// nft applies script to the air, as one transaction.
func (l *Lab) nft(script string) error {
	_, err := runTool(script, "ip", "netns", "exec", l.air(), ToolPath("nft"), "-f", "-")
	return err
}

// sysctl sets switches under /proc/sys/net. Those of a module that the kernel
// lacks are skipped.
func sysctl(namespace string, settings map[string]bool) error {
	var errs []error
	entered := inNamespace(namespace, func() {
		for key, on := range settings {
			value := []byte("0")
			if on {
				value = []byte("1")
			}
			if err := os.WriteFile("/proc/sys/net/"+key, value, 0); !errors.Is(err, fs.ErrNotExist) {
				errs = append(errs, err)
			}
		}
	})
	return errors.Join(append(errs, entered)...)
}
