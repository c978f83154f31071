package emulate

import (
	"slices"
	"testing"
)

func TestParseVertices(t *testing.T) {
	for list, want := range map[string][]int{
		"1,4, 7-9": {1, 4, 7, 8, 9}, " ALL": {1, 2, 3, 4, 5, 6, 7, 8, 9}, "3,": {3},
		"": nil, "0": nil, "10": nil, "5-3": nil, "-1": nil, "1,1": nil, "ana": nil, "1-99999999999": nil,
	} {
		if got, err := parseVertices(list, 9); !slices.Equal(got, want) || (err == nil) != (want != nil) {
			t.Errorf("%q: got %v, %v", list, got, err)
		}
	}
}

func FuzzParseVertices(f *testing.F) {
	f.Add("1,4,7-9")
	f.Fuzz(func(t *testing.T, list string) {
		if got, err := parseVertices(list, 9); err == nil && (len(got) == 0 || len(got) > 9 || slices.Min(got) < 1 || slices.Max(got) > 9) {
			t.Errorf("got %v", got)
		}
	})
}
