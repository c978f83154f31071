package transfer

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// smallDesk is a desk on a disk of 1 MiB.
func smallDesk(t *testing.T) *desk {
	d := newDesk(t)
	d.measure = func() (disk, error) {
		small := disk{free: 1 << 20, block: usualBlock}
		err := fs.WalkDir(os.DirFS(d.folder), ".", func(_ string, entry fs.DirEntry, err error) error {
			if entry.Type().IsRegular() {
				small.free -= small.taken(must(entry.Info()).Size())
			}
			return err
		})
		return small, err
	}
	return d
}

func (d *desk) refuses(s *Source, why string) {
	d.t.Helper()
	_, err := d.sendWith(d.t.Context(), s, func(int64, int64) { d.t.Fatal("content was sent") })
	if err == nil || !strings.Contains(err.Error(), why) {
		d.t.Errorf("the error is %v, want %q", err, why)
	}
}

func TestWhatCannotFitIsRefusedUnsent(t *testing.T) {
	d := smallDesk(t)
	d.refuses(d.file("large", noise(5<<20)), "it needs 5.0 MiB, and the disk has 1.0 MiB free")
	crumbs := map[string]string{}
	for i := range 257 {
		crumbs[numbered("crumb", false, i+1)] = "x"
	}
	d.refuses(d.tree("crumbs", crumbs), "no space")
	d.has(nil)
	exact := d.file("exact", noise(1<<20))
	d.sendHalf(exact)
	must(d.send(exact))
	must(d.send(exact)) // It is there, and so needs no room.
	d.has(map[string]string{"exact": string(noise(1 << 20))})
}

func TestFATTakesNoHugeFile(t *testing.T) {
	d := newDesk(t)
	d.measure = func() (disk, error) { return disk{free: 1 << 40, fat: true}, nil }
	huge := d.file("huge", nil)
	huge.items[0].Size = 4 << 30
	d.refuses(huge, "FAT")
}

func TestAbandonedPartsGiveWayOnlyAsNeeded(t *testing.T) {
	d := smallDesk(t)
	old, recent := d.file("old", noise(640<<10)), d.file("recent", noise(512<<10))
	d.sendHalf(old)
	check(d.root.Chtimes(partialName(old.items), time.Time{}, time.Now().Add(-time.Hour)))
	d.sendHalf(recent)
	d.refuses(d.file("large", noise(2<<20)), "no space")
	must(d.root.Lstat(partialName(old.items)))
	must(d.send(d.file("next", noise(600<<10))))
	d.has(map[string]string{"next": string(noise(600 << 10)), partialName(recent.items): string(noise(256 << 10))})
}

func TestRoomIsKeptOnlyForASenderThatSends(t *testing.T) {
	for pause, gaveWay := range map[time.Duration]bool{time.Second: false, time.Hour: true} {
		synctest.Test(t, func(t *testing.T) {
			d, ended := smallDesk(t), make(chan error)
			first, second := d.file("first", noise(800<<10)), d.file("second", noise(900<<10))
			go func() {
				_, err := d.sendWith(t.Context(), first, func(done, _ int64) {
					if done > 0 {
						time.Sleep(pause)
					}
				})
				ended <- err
			}()
			synctest.Wait()
			if gaveWay {
				must(d.send(second))
			} else {
				d.refuses(second, "no space")
			}
			if err := <-ended; errors.Is(err, ErrBroken) != gaveWay || !gaveWay && err != nil {
				t.Errorf("with pauses of %v, the first ended with %v", pause, err)
			}
		})
	}
}
