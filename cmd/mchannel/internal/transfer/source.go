package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
)

// Source is a file or a folder to send.
type Source struct {
	// Path is what [Find] was given.
	Path string
	// LeftOut has the paths of the symbolic links, devices and the like in a folder.
	LeftOut []string

	name  string
	items []Item
}

// Find lists what is at path, and checks that all of it can be read.
func Find(path string) (*Source, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	absolute, err := filepath.Abs(path) // It has the name of "." too.
	if err != nil {
		return nil, err
	}
	s := &Source{Path: path, name: filepath.Base(absolute)}
	return s, s.add(Item{}, info)
}

// Under returns the item's path on this system, if the first item is at top.
func (i Item) Under(top string) string {
	if i.Path == "" {
		return top
	}
	return filepath.Join(top, filepath.FromSlash(i.Path))
}

func (s *Source) add(item Item, info fs.FileInfo) error {
	if len(s.items) > maxEntries {
		return fmt.Errorf("%s holds more than %d files and folders; send it in parts", s.Path, maxEntries)
	}
	if !info.IsDir() {
		file, err := s.open(item)
		if err != nil {
			return err
		}
		item.Size = info.Size()
		s.items = append(s.items, item)
		return file.Close()
	}
	item.Folder = true
	s.items = append(s.items, item)
	number := len(s.items) - 1
	children, err := os.ReadDir(item.Under(s.Path))
	if err != nil {
		return err
	}
	for _, child := range children {
		next := Item{Path: path.Join(item.Path, child.Name()), parent: number}
		if !child.IsDir() && !child.Type().IsRegular() {
			s.LeftOut = append(s.LeftOut, next.Under(s.Path))
			continue
		}
		info, err := child.Info()
		if err == nil {
			err = s.add(next, info)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Source) open(item Item) (*os.File, error) {
	path := item.Under(s.Path)
	// Opening a named pipe would wait for its writer.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, &os.PathError{Op: "open", Path: path, Err: errors.New("it is not a regular file")}
	}
	return os.Open(path)
}

// Sum reads every file once, for its checksum. It comes before [Source.Send].
func (s *Source) Sum(ctx context.Context, progress Progress) error {
	return eachFile(s.items, 0, progress, func(item *Item, _ int64, reached func(int64)) error {
		file, err := s.open(*item)
		if err != nil {
			return err
		}
		defer file.Close()
		item.Sum, err = checksum(ctx, file, item.Size, reached)
		return shrunk(file, err)
	})
}

// shrunk explains the early end of a file.
func shrunk(file *os.File, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return &os.PathError{Op: "read", Path: file.Name(), Err: errors.New("the file shrank while it was being sent")}
	}
	return err
}
