package values

import (
	"errors"
	"math"
	"math/big"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"
)

type (
	level   struct{ N uint8 }
	Base    struct{ ID int8 }
	stamped struct {
		time.Time
		Text string
	}
	signed struct {
		time.Time
		Text, Cache string
	}
	shadowing struct {
		Base
		ID int
	}
	chain struct{ *chain }
	day   time.Time
	large struct {
		Samples []int16
		Headers []struct{ Pad [1024]byte }
	}
)

func (s signed) MarshalBinary() ([]byte, error) { return []byte(s.Text), nil }

func (s *signed) UnmarshalBinary(b []byte) error {
	s.Text = string(b)
	return nil
}

type object = map[string]any

func TestWhatDoesNotFitIsRefused(t *testing.T) {
	for _, c := range []struct {
		sent, into any
		want       string
	}{
		{300, new(uint8), "300 does not fit in uint8"},
		{128, new(int8), "128 does not"},
		{-129, new(int8), "-129 does not"},
		{-1, new(uint), "-1 does not"},
		{int64(math.MinInt64), new(uint64), "-9223372036854775808 does not"},
		{uint64(1 << 63), new(time.Duration), "9223372036854775808 does not"},
		{uint64(math.MaxUint64), new(float64), "18446744073709551615 does not"},
		{1<<24 + 1, new(float32), "16777217 does not"},
		{int64(-1<<53 - 1), new(float64), "does not fit in float64"},
		{1e300, new(float32), "float32"},
		{1.5, new(int), "int64"},
		{[]int{1, 256}, new([]*level), "map length"},
		{[]object{{"N": 1}, {"N": 256}}, new([]*level), "element 1: field N: 256"},
		{map[int]int{256: 1}, new(map[uint8]int), "entry 0: 256"},
		{map[int]int{1: -1}, new(map[int]uint), "entry 0: -1"},
		{[]int{256}, new(level), "field N: 256"},
		{object{"ID": 200}, new(struct{ *Base }), "field ID: 200"},
		{object{"Base": object{"ID": 200}}, new(struct{ Base }), "field Base: field ID: 200"},
		{object{"N": 256}, new(struct{ level }), "field N: 256"},
		{object{"old": 256}, new(struct {
			N uint8 `msgpack:"n,alias:old"`
		}), "field n: 256"},
		{object{"V": 256}, &struct{ V any }{new(uint8)}, "field V: 256"},
		{[]int{1, 2}, new([3]int), "2 elements do not fit"},
		{[]byte{1, 2}, new([3]byte), "2 elements do not fit"},
		{object{}, new(chain), "embeds itself"},
		{make([]struct{}, 1000), new([]*[1 << 20]byte), "512 MiB"},
		{make([]Base, 1000), new([]struct{ *Heavy }), "512 MiB"},
	} {
		if err := Unmarshal(marshal(t, c.sent), c.into); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.20v into %T: %v; want %q", c.sent, c.into, err, c.want)
		}
	}
}

type Heavy struct {
	ID  int
	Pad [1 << 20]byte
}

func TestWhatFitsArrives(t *testing.T) {
	noon := time.Unix(1e9, 0)
	for _, c := range []struct{ sent, want any }{
		{255, uint8(255)},
		{-128, int8(-128)},
		{uint64(math.MaxUint64), uint64(math.MaxUint64)},
		{uint64(math.MaxInt64), int64(math.MaxInt64)},
		{0, float32(0)},
		{1 << 24, float32(1 << 24)},
		{int64(math.MinInt64), float64(math.MinInt64)},
		{float32(0.1), float64(float32(0.1))},
		{object{"N": 7, "Later": 1 << 20}, level{7}},
		{signed{noon, "own", "x"}, signed{Text: "own"}},
		{struct{ time.Time }{noon.UTC()}, struct{ time.Time }{noon.UTC()}},
		{stamped{Time: noon.UTC()}, stamped{Time: noon.UTC()}},
		{big.NewInt(1 << 40), *big.NewInt(1 << 40)},
		{struct{ Err error }{errors.New("x")}, struct{ Err string }{"x"}},
		{struct {
			A int `json:"-"`
			B int `msgpack:"-"`
			c int
		}{1, 2, 3}, object{"A": int8(1)}},
	} {
		got := reflect.New(reflect.TypeOf(c.want))
		if err := Unmarshal(marshal(t, c.sent), got.Interface()); err != nil || !reflect.DeepEqual(got.Elem().Interface(), c.want) {
			t.Errorf("%v gave %v, %v; want %v", c.sent, got.Elem(), err, c.want)
		}
	}
}

func TestLargeValueArrives(t *testing.T) {
	sent := large{make([]int16, 600_000), make([]struct{ Pad [1024]byte }, 1)}
	sent.Samples[599_999] = -300
	var got large
	if err := Unmarshal(marshal(t, sent), &got); err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("it differs, or: %v", err)
	}
}

func TestWhatWouldBeLostIsNotSent(t *testing.T) {
	now := time.Now()
	for _, c := range []struct {
		sent any
		want string
	}{
		{stamped{now, "x"}, "field Text would be lost"},
		{object{"a": []*stamped{{Text: "x"}}}, "field Text would be lost"},
		{struct{ stamped }{stamped{now, "x"}}, "field Text would be lost"},
		{struct {
			*url.URL
			N int
		}{&url.URL{Host: "a"}, 1}, "field N would be lost"},
		{struct {
			netip.Addr
			Port int
		}{netip.IPv6Loopback(), 1}, "field Port would be lost"},
		{shadowing{Base{2}, 1}, "have the key ID"},
		{map[any]int{int8(1): 1, uint(1): 2}, "have the key 1"},
		{struct{ D day }{day(now)}, "no exported fields"},
		{chain{}, "embeds itself"},
	} {
		if _, err := Marshal(c.sent); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%T: %v; want %q", c.sent, err, c.want)
		}
	}
	guarded := &struct{ Mu sync.Mutex }{}
	guarded.Mu.Lock()
	marshal(t, guarded)
}

// The bytes are those that the first release sends for these values.
func TestFirstReleasesValues(t *testing.T) {
	var s stamped
	if err := Unmarshal([]byte("\xc4\x0f\x01\x00\x00\x00\x0e\xb3\x2c\xc1\x00\x00\x00\x00\x00\xff\xff"), &s); err != nil || s.Unix() != 1e9 {
		t.Errorf("an embedded time gave %v, %v", s.Time, err)
	}
	if err := Unmarshal([]byte("\x82\xa2ID\x01\xa2ID\x02"), new(shadowing)); err == nil {
		t.Error("one of two values for a field was taken")
	}
}
