package battery

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"
)

func TestFromSysfs(t *testing.T) {
	const mouse, first = "hidpp/type=Battery hidpp/scope=Device hidpp/capacity=3 hidpp/status=Discharging ", "AC/type=Mains BAT0/type=Battery BAT0/capacity=10 "
	for files, want := range map[string]string{
		"":                                     "0 false",
		mouse:                                  "0 false",
		mouse + first + "BAT0/status=Charging": "10 false",
		mouse + first + "BAT0/status=Discharging":                                          "10 true",
		first + "BAT0/status=Discharging BAT1/type=Battery BAT1/capacity=90":               "50 true",
		first + "BAT0/status=Discharging BAT1/type=Battery BAT1/capacity=0 BAT1/present=0": "10 true",
		"BAT0/type=Battery BAT0/status=Discharging":                                        "0 false",
	} {
		supplies := fstest.MapFS{}
		for file := range strings.FieldsSeq(files) {
			name, text, _ := strings.Cut(file, "=")
			supplies[name] = &fstest.MapFile{Data: []byte(text + "\n")}
		}
		if got := fmt.Sprint(fromSysfs(supplies)); got != want {
			t.Errorf("%s: got %s, want %s", files, got, want)
		}
	}
}

func TestFromPmset(t *testing.T) {
	for text, want := range map[string]string{
		"Now drawing from 'Battery Power'\n -InternalBattery-0 (id=4653155)\t17%; discharging; 0:48 remaining present: true\n": "17 true",
		"Now drawing from 'AC Power'\n -InternalBattery-0 (id=4653155)\t17%; charging; 1:48 remaining present: true\n":         "0 false",
		"Now drawing from 'AC Power'\n": "0 false",
	} {
		if got := fmt.Sprint(fromPmset(text)); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
