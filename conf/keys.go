package conf

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/internal/data/textfile"
)

const maxName = 255

// setters has, for each key, the function that checks and stores its value. An
// error says what is allowed.
var setters = map[string]func(p *Properties, value string) error{
	"EMULATED":           func(p *Properties, v string) error { return setBool(&p.Emulated, v) },
	"COMM_LOG":           func(p *Properties, v string) error { return setBool(&p.CommLog, v) },
	"RELIABILITY":        func(p *Properties, v string) error { return setBool(&p.Reliability, v) },
	"STRICT_KEYS":        func(p *Properties, v string) error { return setBool(&p.StrictKeys, v) },
	"UNICAST_PORT":       func(p *Properties, v string) error { return setPort(&p.UnicastPort, v) },
	"NODE_NAME":          func(p *Properties, v string) error { return setName(&p.NodeName, v) },
	"GRAPH_FILE":         func(p *Properties, v string) error { p.GraphFile = v; return nil },
	"KEY_FILE":           func(p *Properties, v string) error { p.KeyFile = v; return nil },
	"PEER_LISTEN":        func(p *Properties, v string) error { p.PeerListen = v; return nil },
	"PEER_ADVERTISE":     func(p *Properties, v string) error { p.PeerAdvertise = v; return nil },
	"STACK":              func(p *Properties, v string) error { p.Stack = v; return nil },
	"INTERFACES":         func(p *Properties, v string) error { p.Interfaces = list(v); return nil },
	"TAGS":               func(p *Properties, v string) error { p.Tags = list(v); return nil },
	"COMM_LOG_FILE":      setCommLogFile,
	"MULTICAST_PROTOCOL": setProtocol,
	"APPLICATION":        setApplication,
	"EMULATION_TASKS":    setTasks,
	"SENDING_PROB":       setSendingProb,
	"CHANNEL_ID":         setChannel,
	"NODE_ID":            setNodeID,
	"PEERS":              setPeers,
	"JOURNAL_MIB":        setJournalSize,
	"LOW_BATTERY":        setLowBattery,
	"JOURNAL_DAYS":       setJournalAge,
}

// javaKeys tune the flow control of the Java version. The spelling is its own.
var javaKeys = []string{
	"DYNAMIC_CREDIT",
	"THROUGHPUT_OPTIMIZATION_HOP_COUNT",
	"THROUGHPUT_OPTIMIZATION_NETWORK_SELF_KNOWLEGEMENT",
}

var underscores = strings.NewReplacer("-", "_", ".", "_")

func canonical(key string) string { return underscores.Replace(strings.ToUpper(key)) }

func known(key string) bool { return setters[key] != nil || slices.Contains(javaKeys, key) }

func setBool(field *bool, v string) error {
	switch strings.ToUpper(v) {
	case "TRUE", "YES", "ON", "1":
		*field = true
	case "FALSE", "NO", "OFF", "0":
		*field = false
	default:
		return errors.New("use TRUE or FALSE")
	}
	return nil
}

func setPort(field *int, v string) error {
	n, err := strconv.Atoi(v)
	if err != nil || n < 1 || n > 65535 {
		return errors.New("use a port from 1 to 65535")
	}
	*field = n
	return nil
}

func setName(field *string, v string) error {
	if len(v) > maxName {
		return fmt.Errorf("use a name of %d bytes at most, not %d", maxName, len(v))
	}
	*field = v
	return nil
}

func setCommLogFile(p *Properties, v string) error {
	if v == "" {
		return errors.New("name a file, such as mchannel-comm.jsonl")
	}
	// The last place is the one in the working directory.
	places := p.places(v)
	p.CommLogFile = places[len(places)-1]
	return nil
}

func setProtocol(p *Properties, v string) error {
	if v == "" {
		return errors.New("name a layer, such as OMOLSR or SMCAST")
	}
	p.MulticastProtocol = v
	return nil
}

func setApplication(p *Properties, v string) error {
	p.Application = lastPart(v)
	if p.Application == "" {
		return errors.New("name an application, such as SimpleSender")
	}
	return nil
}

func setTasks(p *Properties, v string) error {
	p.EmulationTasks = words(v)
	for i, task := range p.EmulationTasks {
		p.EmulationTasks[i] = lastPart(task)
		if p.EmulationTasks[i] == "" {
			return errors.New("name tasks, such as TopologyChanges, separated by commas")
		}
	}
	return nil
}

func setSendingProb(p *Properties, v string) error {
	// Below 1,000 a comma can only be a decimal one.
	n, err := strconv.ParseFloat(strings.Replace(v, ",", ".", 1), 64)
	if inRange := 0 <= n && n <= 1; err != nil || !inRange {
		return errors.New("use a number from 0 to 1, such as 0.9")
	}
	p.SendingProb = n
	return nil
}

func setLowBattery(p *Properties, v string) error {
	n, err := strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(v, "%")))
	if err != nil || n < 0 || n > 100 {
		return errors.New("use a whole percentage from 0 to 100, such as 20")
	}
	p.LowBattery = n
	return nil
}

func setJournalSize(p *Properties, v string) error {
	n, err := strconv.ParseInt(v, 10, 64)
	if err != nil || n < 1 || n > 1<<20 {
		return errors.New("use a whole number of MiB from 1 to 1048576, such as 256")
	}
	p.JournalBytes = n << 20
	return nil
}

func setJournalAge(p *Properties, v string) error {
	n, err := strconv.ParseFloat(v, 64)
	if inRange := 0.001 <= n && n <= 7300; err != nil || !inRange {
		return errors.New("use a number of days from 0.001 to 7300, such as 30 or 0.5")
	}
	p.JournalAge = time.Duration(n * float64(24*time.Hour))
	return nil
}

func setChannel(p *Properties, v string) error {
	if v == "" {
		return errors.New("name a group, such as rescue or 224.0.0.10")
	}
	return setName(&p.ChannelID, v)
}

func setNodeID(p *Properties, v string) error {
	if addr, err := netip.ParseAddr(v); v != "" && (err != nil || !addr.Is4()) {
		return errors.New("write it like an IPv4 address, such as 10.0.0.7, or leave it empty")
	}
	p.NodeID = v
	return nil
}

func setPeers(p *Properties, v string) error {
	p.Peers = words(v)
	for _, peer := range p.Peers {
		if !validPeer(peer) {
			return fmt.Errorf("write each peer as HOST or HOST:PORT, with a port from 1 to 65535, unlike %.80q", peer)
		}
	}
	return nil
}

func validPeer(peer string) bool {
	if _, err := netip.ParseAddr(strings.Trim(peer, "[]")); err == nil {
		return true
	}
	host, port, err := net.SplitHostPort(peer)
	if err != nil {
		return !strings.ContainsAny(peer, ":/[]")
	}
	return host != "" && !strings.Contains(host, "/") && setPort(new(int), port) == nil
}

// lastPart drops the package from a Java class name.
func lastPart(class string) string { return class[strings.LastIndexByte(class, '.')+1:] }

// list splits at commas and semicolons only, since the name of an interface on
// Windows may hold spaces.
func list(v string) []string {
	var items []string
	for item := range strings.FieldsFuncSeq(v, func(r rune) bool { return r == ',' || r == ';' }) {
		item = textfile.Trim(item)
		if item != "" {
			items = append(items, item)
		}
	}
	return items
}

// words is list for items that cannot hold spaces.
func words(v string) []string {
	return list(strings.Join(strings.FieldsFunc(v, unicode.IsSpace), ","))
}

// nearest returns the known key most like key, and how many edits apart they
// are. A key that contains the given one wins: PORT means UNICAST_PORT.
func nearest(key string) (best string, edits int) {
	const longest = 80 // keeps a junk line cheap
	key = key[:min(len(key), longest)]
	bestScore := 3 * longest
	for _, candidate := range append(slices.Sorted(maps.Keys(setters)), javaKeys...) {
		d := plaintext.Distance(key, candidate)
		score := d
		if !strings.Contains(candidate, key) && !strings.Contains(key, candidate) {
			score += longest
		}
		if score < bestScore {
			best, edits, bestScore = candidate, d, score
		}
	}
	return best, edits
}
