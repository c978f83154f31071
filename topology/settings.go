package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Settings say how good a link is. The zero value is the default link:
// loss-free, 1 ms, 54 Mbit/s, cost 1. Call [Settings.WithDefaults] for the
// values to use.
type Settings struct {
	// Loss is the chance of losing a frame that goes from From to To, and
	// LossBack of one that goes the other way. Set both for an even link.
	Loss, LossBack float64
	// Delay is how long a frame takes to cross. Zero means 1 ms, and a
	// negative value none, which is how "delay=0ms" in a file is kept.
	Delay time.Duration
	// Jitter is how much the delay varies.
	Jitter time.Duration
	// Bandwidth is in bit/s. Zero means 54M.
	Bandwidth int64
	// Cost is the price of using the link. Zero means 1, and a negative value
	// free, which is how "cost=0" in a file is kept.
	Cost int
	// Net names the network that the link belongs to, such as "wifi". It tells
	// parallel links apart, and is one word.
	Net string
	// BroadcastDelay is added to the delay of broadcasts, as by an access
	// point that holds them back.
	BroadcastDelay time.Duration
	// BroadcastLoss is a further chance of losing a broadcast.
	BroadcastLoss float64
}

// WithDefaults returns the values that s stands for: a zero Delay, Bandwidth
// or Cost becomes the default, and a negative Delay or Cost becomes zero. Apply
// it once, since a second call would take that zero for unset.
func (s Settings) WithDefaults() Settings {
	s.Delay = max(cmp.Or(s.Delay, time.Millisecond), 0)
	s.Bandwidth = cmp.Or(s.Bandwidth, 54_000_000)
	s.Cost = max(cmp.Or(s.Cost, 1), 0)
	return s
}

// These bounds let users of a graph sum values along a path without overflow.
const (
	maxDelay     = 24 * time.Hour
	maxCost      = 1_000_000_000
	maxBandwidth = 1e15
)

func (s Settings) validate() error {
	for _, p := range []float64{s.Loss, s.LossBack, s.BroadcastLoss} {
		if !(p >= 0 && p <= 1) {
			return fmt.Errorf("the loss %v is not from 0 to 1", p)
		}
	}
	for _, d := range []time.Duration{max(s.Delay, 0), s.Jitter, s.BroadcastDelay} {
		if d < 0 || d > maxDelay {
			return fmt.Errorf("the delay or jitter %v is not from 0 to %v", d, maxDelay)
		}
	}
	if s.Bandwidth < 0 || s.Bandwidth > maxBandwidth {
		return fmt.Errorf("the bandwidth %d is not from 0 to 1000T", s.Bandwidth)
	}
	if s.Cost > maxCost {
		return fmt.Errorf("the cost %d is above %d", s.Cost, maxCost)
	}
	return validateNet(s.Net)
}

func validateNet(name string) error {
	odd := func(r rune) bool {
		return r == ' ' || !unicode.IsPrint(r) || strings.ContainsRune(`"=,;\`, r)
	}
	if len(name) > 255 || !utf8.ValidString(name) || strings.ContainsFunc(name, odd) {
		return fmt.Errorf(`the net %s is not one word of at most 255 bytes without " = , ; or \`, quote(name))
	}
	return nil
}

var (
	settingKeys = []string{"loss", "delay", "jitter", "bw", "cost", "net", "bcast_delay", "bcast_loss"}
	keyPattern  = regexp.MustCompile(`(?:^|[\s\pZ,;]+)(\w+)[\s\pZ]*=`)
)

// parseSettings reads a link's label. A label with no known key is an ordinary
// one, and found is false. Beside a known key, an unknown one is taken for a
// misspelling.
func parseSettings(label string) (s Settings, found bool, err error) {
	const mostKeys = 64
	keys := keyPattern.FindAllStringSubmatchIndex(label, mostKeys)
	var unknown string
	for i, at := range keys {
		key, end := strings.ToLower(label[at[2]:at[3]]), len(label)
		if i+1 < len(keys) {
			end = keys[i+1][0]
		}
		if !slices.Contains(settingKeys, key) {
			unknown = cmp.Or(unknown, key)
			continue
		}
		found = true
		if err := s.set(key, strings.TrimRight(label[at[1]:end], " \t,;")); err != nil {
			return Settings{}, false, err
		}
	}
	if found && unknown != "" {
		return Settings{}, false, fmt.Errorf("unknown link setting %s; the settings are %s", quote(unknown), strings.Join(settingKeys, ", "))
	}
	return s, found, nil
}

// set parses the value of one of settingKeys.
func (s *Settings) set(key, value string) (err error) {
	value = strings.TrimSpace(value)
	switch key {
	case "loss":
		there, back, uneven := strings.Cut(value, "/")
		s.Loss, err = parseChance(there)
		s.LossBack = s.Loss
		if uneven && err == nil {
			s.LossBack, err = parseChance(back)
		}
	case "delay":
		s.Delay, err = parseDelay(value)
		s.Delay = cmp.Or(s.Delay, -1)
	case "jitter":
		s.Jitter, err = parseDelay(value)
	case "bw":
		s.Bandwidth, err = ParseBandwidth(value)
	case "cost":
		s.Cost, err = parseCost(value)
		s.Cost = cmp.Or(s.Cost, -1)
	case "net":
		s.Net, err = strings.Clone(value), validateNet(value)
	case "bcast_delay":
		s.BroadcastDelay, err = parseDelay(value)
	case "bcast_loss":
		s.BroadcastLoss, err = parseChance(value)
	}
	if err != nil {
		return fmt.Errorf("link setting %s: %w", key, err)
	}
	return nil
}

// fields returns the key and value of each setting that is set.
func (s Settings) fields() (fields [][2]string) {
	add := func(set bool, key, value string) {
		if set {
			fields = append(fields, [2]string{key, value})
		}
	}
	if s == (Settings{}) {
		return nil
	}
	delay := func(d time.Duration) string { return strings.Replace(max(d, 0).String(), "µ", "u", 1) }
	loss := formatFloat(s.Loss)
	if s.LossBack != s.Loss {
		loss += "/" + formatFloat(s.LossBack)
	}
	add(s.Loss != 0 || s.LossBack != 0, "loss", loss)
	add(s.Delay != 0, "delay", delay(s.Delay))
	add(s.Jitter != 0, "jitter", delay(s.Jitter))
	add(s.Bandwidth != 0, "bw", FormatBandwidth(s.Bandwidth))
	add(s.Cost != 0, "cost", strconv.Itoa(max(s.Cost, 0)))
	add(s.Net != "", "net", s.Net)
	add(s.BroadcastDelay != 0, "bcast_delay", delay(s.BroadcastDelay))
	add(s.BroadcastLoss != 0, "bcast_loss", formatFloat(s.BroadcastLoss))
	return fields
}

// reversed returns the same settings as seen from the link's other end.
func (s Settings) reversed() Settings {
	s.Loss, s.LossBack = s.LossBack, s.Loss
	return s
}

func formatFloat(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

func parseChance(text string) (float64, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	p, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		p /= 100
	}
	if err != nil || !(p >= 0 && p <= 1) {
		return 0, fmt.Errorf("%s is not a chance from 0 to 1, such as 0.1 or 10%%", quote(text))
	}
	return p, nil
}

func parseDelay(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ToLower(strings.Join(strings.Fields(text), "")))
	if err != nil || d < 0 || d > maxDelay {
		return 0, fmt.Errorf("%s is not a time with a unit from 0 to 24h, such as 4ms", quote(text))
	}
	return d, nil
}

func parseCost(text string) (int, error) {
	cost, err := strconv.ParseFloat(text, 64)
	if err != nil || cost != math.Trunc(cost) || cost < 0 || cost > maxCost {
		return 0, fmt.Errorf("%s is not a whole number from 0 to %d", quote(text), maxCost)
	}
	return int(cost), nil
}

var bandwidthPattern = regexp.MustCompile(`^([0-9.]+(?:[eE]\+?[0-9]+)?)\s*(?i:([kmgt]?)(bps|bits?(?:/s)?|b/s|b)?)$`)

// ParseBandwidth reads a rate in bit/s, such as "9600", "250k", "5.5M" or
// "1 Gbit/s". The prefixes k, M, G and T are powers of 1000, in either letter
// case. The rate must be at least 1 bit/s.
func ParseBandwidth(text string) (int64, error) {
	if m := bandwidthPattern.FindStringSubmatch(strings.TrimSpace(text)); m != nil {
		if slices.Contains([]string{"B", "B/s", "Bps"}, m[3]) {
			return 0, errors.New(quote(text) + " looks like bytes; give the rate in bit/s, such as 2M")
		}
		rate, err := strconv.ParseFloat(m[1], 64)
		if m[2] != "" {
			rate *= math.Pow10(3 + 3*strings.Index("kmgt", strings.ToLower(m[2])))
		}
		rate = math.Round(rate)
		if err == nil && rate >= 1 && rate <= maxBandwidth {
			return int64(rate), nil
		}
	}
	return 0, fmt.Errorf("%s is not a rate from 1 to 1000T bit/s, such as 250k or 2M", quote(text))
}

// FormatBandwidth writes a rate in bit/s, without rounding, as
// [ParseBandwidth] reads it: 5500000 is "5.5M".
func FormatBandwidth(rate int64) string {
	unit := int64(1e12)
	for _, prefix := range []string{"T", "G", "M", "k"} {
		if rate >= unit && rate%(unit/1000) == 0 {
			return formatFloat(float64(rate/(unit/1000))/1000) + prefix
		}
		unit /= 1000
	}
	return strconv.FormatInt(rate, 10)
}
