package values

import (
	"bytes"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"
)

type report struct {
	Name   string
	At     []time.Time
	Levels map[int]float64
	Tags   map[string][]string
	Blob   []byte
	Next   *report
}

func sample() report {
	r := report{
		Name:   strings.Repeat("é", 200),
		At:     []time.Time{time.Unix(1e9, 0), time.Unix(1e9, 935_400_000), time.Unix(-5, 7)},
		Levels: map[int]float64{},
		Tags:   map[string][]string{"b": {"x"}, "a": {"y"}, "cc": {"z"}},
		Blob:   make([]byte, 300),
		Next:   &report{Name: "next"},
	}
	for i := range 40 {
		r.Levels[(i-20)*i*i*i*i] = float64(i)
	}
	return r
}

func marshal(t testing.TB, v any) []byte {
	t.Helper()
	data, err := Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRoundTrip(t *testing.T) {
	var got report
	if err := Unmarshal(marshal(t, sample()), &got); err != nil || !reflect.DeepEqual(got, sample()) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestEqualValuesGiveEqualBytes(t *testing.T) {
	want := marshal(t, sample())
	for range 20 {
		if !bytes.Equal(marshal(t, sample()), want) {
			t.Fatal("the bytes differ")
		}
	}
	if got := marshal(t, map[int64]int64{3: 0, 1: 0, 2: 0}); string(got) != "\x83\x01\x00\x02\x00\x03\x00" {
		t.Errorf("got % x", got)
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	data := marshal(t, sample())
	for n := range data {
		if Unmarshal(data[:n], new(report)) == nil {
			t.Fatalf("%d of %d bytes were accepted", n, len(data))
		}
	}
}

func TestBadInputCostsLittle(t *testing.T) {
	for _, c := range []struct {
		data string
		into any
		want string
	}{
		{"\xdd\x7f\xff\xff\xff", new([]int), "cut short"},
		{"\xdf\x7f\xff\xff\xff", new(any), "cut short"},
		{"\xc6\x7f\xff\xff\xff", new([]byte), "cut short"},
		{"\xdb\x7f\xff\xff\xff", new(string), "cut short"},
		{"\xd7\xff\xdf\x00\x0f\xff\xff\x00\x00\x00", new(map[string]any), "map length"},
		{"\xc7\x0c\xff\xdf\x00\x0f\xff\xff\x00\x00\x00\x00\x00\x00\x00", new(map[int]int), "nanoseconds"},
		{"\xd7\x01\xdf\x00\x0f\xff\xff\x00\x00\x00", new(map[int]int), "extension"},
		{"\xdc\xff\xff" + strings.Repeat("\xc0", 0xffff), new([][1 << 14]byte), "512 MiB"},
		{strings.Repeat("\x91", 10000) + "\x00", new(any), "deep"},
		{"\x01\x02", new(int), "1 bytes follow"},
		{"\xc1", new(any), "starts no value"},
		{"\x81\x90\x00", new(map[any]int), "hash"},
		{"\x01", nil, "nil"},
		{"\x01", 7, "non-pointer"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := Unmarshal([]byte(c.data), c.into)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.12q into %T: %v; want %q", c.data, c.into, err, c.want)
		}
		if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20 {
			t.Errorf("%.12q into %T took %d bytes", c.data, c.into, used)
		}
	}
}

func TestMarshalRefuses(t *testing.T) {
	ring, self, deep := &report{}, map[string]any{}, any(nil)
	ring.Next, self["self"] = ring, self
	for range maxDepth {
		deep = []any{deep}
	}
	if err := Unmarshal(marshal(t, deep), new(any)); err != nil {
		t.Errorf("at the depth limit: %v", err)
	}
	for _, v := range []any{ring, self, []any{deep}, make(chan int)} {
		if _, err := Marshal(v); err == nil {
			t.Errorf("%T was accepted", v)
		}
	}
}

func FuzzUnmarshal(f *testing.F) {
	f.Add(marshal(f, report{At: sample().At, Tags: sample().Tags}))
	f.Add([]byte("\x92\xcb\x00\x00\x00\x00\x00\x00\x00\x00\x81\xa1a\xd1\x01\x02"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, v := range []any{new(any), new(report), new(map[string]any), new([]string)} {
			if Unmarshal(data, v) != nil {
				continue
			}
			once := marshal(t, v)
			again := reflect.New(reflect.TypeOf(v).Elem()).Interface()
			if err := Unmarshal(once, again); err != nil {
				t.Fatalf("%T does not read back: %v", v, err)
			}
			if twice := marshal(t, again); !bytes.Equal(once, twice) {
				t.Fatalf("%T: % x became % x", v, once, twice)
			}
		}
	})
}
