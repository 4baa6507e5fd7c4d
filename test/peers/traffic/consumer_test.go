package main

import (
	"reflect"
	"testing"
	"time"

	"github.com/nsqio/go-nsq"
)

// A clean report proves something only if each kind of fault would have shown in it.
func TestReportShowsLostRepeatedEarlyAndCorruptMessages(t *testing.T) {
	flipped := message{number: 2}.encode()
	flipped[len(flipped)-1] ^= 1

	c := &consumer{}
	for _, body := range [][]byte{
		message{number: 5, due: time.Now().Add(time.Hour)}.encode(),
		message{number: 0}.encode(),
		message{number: 1}.encode(),
		message{number: 1}.encode(),
		flipped,
		message{number: 3}.encode()[:headerSize-1],
		message{number: 4, due: time.Now().Add(-time.Second)}.encode(),
	} {
		if err := c.HandleMessage(&nsq.Message{Body: body}); err != nil {
			t.Fatal(err)
		}
	}

	got := c.report()
	got.LongestPauseMs = 0
	want := consumerReport{
		tally:   tally{Count: 4, Deferred: 2, Duplicates: 1, Numbers: [][2]int{{0, 1}, {4, 5}}},
		Early:   1,
		Corrupt: 2,
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
