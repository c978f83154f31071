package netlab

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const snapLength = 1 << 16

func capture(namespace, path string) (stop func() error, err error) {
	fd, err := openTap(namespace)
	if err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	var stopping atomic.Bool
	done := make(chan error, 1)
	go func() {
		w := bufio.NewWriter(file)
		done <- errors.Join(record(w, fd, &stopping), w.Flush(), file.Close())
	}()
	return sync.OnceValue(func() error {
		// A filter that takes nothing lets the queue run dry on a busy network.
		none := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
		err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &none)
		stopping.Store(true)
		return errors.Join(err, <-done, missed(fd), unix.Close(fd))
	}), nil
}

// openTap opens a socket that gets each frame as it enters any port.
func openTap(namespace string) (fd int, err error) {
	everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	entered := inNamespace(namespace, func() {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, int(everyProtocol))
	})
	if err := errors.Join(entered, err); err != nil {
		return 0, err
	}
	poll := unix.NsecToTimeval(int64(50 * time.Millisecond))
	if err := errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20),
		unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &poll),
	); err != nil {
		return 0, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

// record writes the classic pcap format until stopping is set and fd is idle.
func record(w io.Writer, fd int, stopping *atomic.Bool) error {
	const magic, version, ethernet = 0xa1b2c3d4, 4<<16 | 2, 1
	if err := binary.Write(w, binary.LittleEndian, []uint32{magic, version, 0, 0, snapLength, ethernet}); err != nil {
		return err
	}
	frame := make([]byte, snapLength)
	for {
		last := stopping.Load()
		size, from, err := unix.Recvfrom(fd, frame, unix.MSG_TRUNC)
		switch {
		case errors.Is(err, unix.EAGAIN) && last:
			return nil
		case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return err
		}
		// These can arrive before openTap has asked for none.
		if link, ok := from.(*unix.SockaddrLinklayer); ok && link.Pkttype == unix.PACKET_OUTGOING {
			continue
		}
		now, kept := time.Now(), min(size, snapLength)
		header := []uint32{uint32(now.Unix()), uint32(now.Nanosecond() / 1000), uint32(kept), uint32(size)}
		if err := binary.Write(w, binary.LittleEndian, header); err != nil {
			return err
		}
		if _, err := w.Write(frame[:kept]); err != nil {
			return err
		}
	}
}

func missed(fd int) error {
	stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err == nil && stats.Drops > 0 {
		return fmt.Errorf("the capture fell behind and missed %d frames", stats.Drops)
	}
	return err
}
