package stack

import (
	"bytes"
	"reflect"
	"testing"
)

func TestParse(t *testing.T) {
	got, err := Parse(" udp( Bind_ port = 5034 ;addr=[::1]:9;) : Unicast(timeout=1200, 1800,use_gms=false):frag ")
	want := []Spec{
		{"UDP", []Param{{"bind_port", "5034"}, {"addr", "[::1]:9"}}},
		{"UNICAST", []Param{{"timeout", "1200,1800"}, {"use_gms", "false"}}},
		{"FRAG", nil},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("UDP(a=1,2;b=):X")
	f.Fuzz(func(t *testing.T, text string) {
		specs, err := Parse(text)
		if err != nil {
			return
		}
		for _, spec := range specs {
			if again, err := Parse(spec.String()); err != nil || len(again) != 1 || len(again[0].Params) != len(spec.Params) {
				t.Errorf("%q does not read back: %v, %v", spec, again, err)
			}
		}
	})
}

func TestPacket(t *testing.T) {
	p := NewPacket([]byte("body"))
	p.Targets = append(p.Targets, 1)
	header := bytes.Repeat([]byte{7}, 3*headroom)
	p.Push(header...)
	clone := p.Clone()
	clone.Targets[0] = 2
	if p.Pull(p.Len()+1) != nil || !bytes.Equal(p.Pull(len(header)), header) || p.Targets[0] != 1 {
		t.Error("a header beyond the headroom did not come back, or a clone shares its Targets")
	}
	clone.Pull(len(header))
	kept := clone.Detach()
	NewPacket(bytes.Repeat([]byte{1}, 1500)).Release()
	if string(kept) != "body" {
		t.Errorf("detached content became %q", kept)
	}
	p.Release()
	defer func() {
		if recover() == nil {
			t.Error("a second Release went unnoticed")
		}
	}()
	p.Release()
}

func TestPacketKeepsItsContentAsItGrows(t *testing.T) {
	var want []byte
	p := NewPacket(nil)
	for i := range 50 {
		piece := bytes.Repeat([]byte{byte(i)}, 1000)
		want = append(want, piece...)
		p.Append(piece...)
		kept := p.Clone().Detach()
		NewPacket(make([]byte, len(want))).Release() // It gets what the others have let go of.
		if !bytes.Equal(p.Bytes(), want) || !bytes.Equal(kept, want) {
			t.Fatalf("the content changed at %d bytes", len(want))
		}
	}
}

func TestPulledHeaderOutlastsAnAppend(t *testing.T) {
	p := NewPacket(bytes.Repeat([]byte{1}, 3000))
	header := p.Pull(4)
	p.Append(make([]byte, 10_000)...)
	NewPacket(make([]byte, 3000)).Release()
	if !bytes.Equal(header, []byte{1, 1, 1, 1}) {
		t.Errorf("the header became %v", header)
	}
}

func TestNodeID(t *testing.T) {
	if id, err := ParseNodeID(" 10.0.1.7 "); err != nil || id != 0x0a000107 || id.String() != "10.0.1.7" {
		t.Errorf("got %v, %v", id, err)
	}
	for _, bad := range []string{"", "0.0.0.0", "::1", "10.0.0", "ana"} {
		if _, err := ParseNodeID(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}
