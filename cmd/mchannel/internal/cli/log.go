package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rs/zerolog"
)

// logger returns a log that writes short lines to standard error.
func (e *Env) logger(verbose bool) *zerolog.Logger {
	level := zerolog.WarnLevel
	if verbose {
		level = zerolog.DebugLevel
	}
	log := zerolog.New(humanLog{e}).Level(level)
	return &log
}

// humanLog turns each of zerolog's JSON records into a note.
type humanLog struct{ env *Env }

func (h humanLog) Write(record []byte) (int, error) {
	var fields map[string]any
	decoder := json.NewDecoder(bytes.NewReader(record))
	decoder.UseNumber()
	if err := decoder.Decode(&fields); err != nil {
		return 0, err
	}
	take := func(key string) string {
		text, _ := fields[key].(string)
		delete(fields, key)
		return text
	}
	level, line := take(zerolog.LevelFieldName), take(zerolog.MessageFieldName)
	if cause := take(zerolog.ErrorFieldName); cause != "" {
		line += ": " + cause
	}
	var details []string
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		details = append(details, fmt.Sprintf("%s=%v", key, fields[key]))
	}
	if len(details) > 0 {
		line += " (" + strings.Join(details, ", ") + ")"
	}
	switch level {
	case zerolog.LevelWarnValue:
		h.env.Warnf("%s", line)
	case zerolog.LevelErrorValue:
		h.env.Notef("error: %s", line)
	default:
		h.env.Notef("%s", line)
	}
	return len(record), nil
}
