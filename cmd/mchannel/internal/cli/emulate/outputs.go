package emulate

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// checkOutputs finds a wrong --pcap or --plot before the runs. Either replaces a file, but not an input.
func (o *Options) checkOutputs() error {
	if o.Plot != "" && !strings.EqualFold(filepath.Ext(o.Plot), ".svg") {
		return cli.BadInputf("--plot %s: the plot is SVG, so end the name with .svg", o.Plot)
	}
	if o.Pcap == "-" {
		return cli.BadInputf("--pcap: standard output has the report, so name a file")
	}
	for _, output := range [][2]string{{"--pcap", o.Pcap}, {"--plot", o.Plot}} {
		flag, path := output[0], output[1]
		if path == "" {
			continue
		}
		if err := cli.CheckOut(path, true); err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
		old, _ := os.Stat(path) // Nil is the same as no file.
		for _, input := range []string{o.Graph, o.Config} {
			if info, err := os.Stat(input); err == nil && os.SameFile(old, info) {
				return cli.BadInputf("%s %s would replace an input; name another file", flag, path)
			}
		}
	}
	return nil
}

// outputFile is a buffered file that is made only when it has to be, so that a wrong call
// leaves an earlier file as it is.
type outputFile struct {
	path    string
	file    *os.File
	pending []byte
}

func (f *outputFile) Write(b []byte) (int, error) {
	const batch = 256 << 10
	f.pending = append(f.pending, b...)
	if len(f.pending) < batch {
		return len(b), nil
	}
	return len(b), f.flush()
}

func (f *outputFile) flush() (err error) {
	if f.file == nil {
		f.file, err = os.Create(f.path)
		if err != nil {
			return err
		}
	}
	_, err = f.file.Write(f.pending)
	f.pending = f.pending[:0]
	return err
}

// finish ends the file of a command whose result is outcome.
func (f *outputFile) finish(outcome error) error {
	if f.file == nil && (len(f.pending) == 0 || cli.IsBadInput(outcome)) {
		return nil
	}
	err := f.flush()
	return cmp.Or(err, f.file.Close())
}
