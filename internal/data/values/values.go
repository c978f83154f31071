// Package values encodes structured values as MessagePack. It is the only
// package that may call the msgpack library, which trusts the lengths that its
// input claims: five bytes can make it take gigabytes. It also cuts numbers to fit
// and drops some fields, where this package gives an error.
//
// The one extension type allowed is the timestamp, so msgpack.RegisterExt and
// the "intern" field option cannot be used.
package values

import (
	"bytes"
	"fmt"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"
)

const (
	// maxDepth is how deeply arrays, maps and structs may nest.
	maxDepth = 100
	// maxMemory bounds a decoded value, since one byte of nil can stand for any struct.
	maxMemory = 512 << 20
)

var errDepth = fmt.Errorf("the value nests more than %d deep, or contains itself", maxDepth)

// Marshal encodes v. Equal values give equal bytes: integers take their
// shortest form, and the entries of every map and struct are sorted by their
// encoded keys.
func Marshal(v any) (data []byte, err error) {
	defer explain(&err, "encode", v)
	if err := sendable(reflect.ValueOf(v), 0); err != nil {
		return nil, err
	}
	return encode(v)
}

func encode(v any) (data []byte, err error) {
	defer catch(&err)
	var buf bytes.Buffer
	enc := msgpack.GetEncoder()
	enc.Reset(&buf)
	enc.UseCompactInts(true)
	if err := enc.Encode(v); err != nil {
		return nil, err
	}
	msgpack.PutEncoder(enc)
	// The library's own option sorts only three types of map.
	data = buf.Bytes()
	if _, err := scan(data, true); err != nil {
		return nil, err
	}
	return data, nil
}

// Unmarshal decodes data, which must hold exactly one value, into the pointer
// v. It is safe on bytes from the network, and keeps no reference to them.
// Fields that v lacks are skipped. After an error v may be partly filled.
func Unmarshal(data []byte, v any) (err error) {
	defer explain(&err, "decode", v)
	defer catch(&err)
	s, err := scan(data, false)
	if err != nil {
		return err
	}
	if target := reflect.ValueOf(v); target.IsValid() {
		if err := fits(data, target); err != nil {
			return err
		}
	}
	// A pooled decoder would keep the buffer of the largest string it ever read.
	return msgpack.NewDecoder(bytes.NewReader(widenTimes(data, s.shortTimes))).Decode(v)
}

// catch, deferred, turns a panic into an error. The library panics on some input,
// such as an array used as the key of a map.
func catch(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("%v", p)
	}
}

// explain, deferred, names the failed step.
func explain(err *error, verb string, v any) {
	if *err != nil {
		*err = fmt.Errorf("cannot %s %T: %w", verb, v, *err)
	}
}
