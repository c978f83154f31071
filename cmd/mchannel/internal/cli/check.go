package cli

import (
	"errors"

	"github.com/mchannel-go/manet/layers/udp"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

// Check finds the mistakes in the layers, their parameters and --metrics, for a command that
// starts its node only later. It sends nothing, and claims no id.
func (s *Settings) Check() error {
	config, err := s.realConfig()
	if err != nil {
		return err
	}
	config.StateDir, config.Log = "", nil
	config.Layers = append(config.Layers, stack.Kind{Name: udp.Kind().Name, New: newUnstartable})
	if _, err := mchannel.Start(config); !errors.Is(err, errBuilt) {
		return s.Explain(err)
	}
	metrics, err := listenForMetrics(s.flags.Metrics)
	if metrics != nil {
		return metrics.Close()
	}
	return err
}

var errBuilt = errors.New("the stack was built")

// unstartable is the layer UDP, which starts first, and only once all layers are built.
type unstartable struct {
	stack.Layer
	stack.Transport
}

func newUnstartable(base *stack.Base) (stack.Layer, error) {
	layer, err := udp.Kind().New(base)
	transport, _ := layer.(stack.Transport) // It is one, unless there is an error.
	return unstartable{layer, transport}, err
}

func (unstartable) Start() error { return errBuilt }
