package main

import (
	"slices"
	"time"
)

// tally is a ledger's part of a report.
type tally struct {
	// Count and Deferred count distinct messages.
	Count      int `json:"count"`
	Deferred   int `json:"deferred"`
	Duplicates int `json:"duplicates"`
	// Numbers lists every message, as ranges that include both ends.
	Numbers [][2]int `json:"numbers"`
	// LongestPauseMs is the longest time between two messages.
	LongestPauseMs int64 `json:"longestPauseMs"`
}

// ledger records which messages were seen. Its owner does the locking.
type ledger struct {
	totals tally
	seen   []bool
	latest time.Time
}

func (l *ledger) record(m message) {
	now := time.Now()
	if !l.latest.IsZero() {
		l.totals.LongestPauseMs = max(l.totals.LongestPauseMs, now.Sub(l.latest).Milliseconds())
	}
	l.latest = now

	if missing := int(m.number) + 1 - len(l.seen); missing > 0 {
		l.seen = slices.Grow(l.seen, missing)[:m.number+1]
	}
	if l.seen[m.number] {
		l.totals.Duplicates++
		return
	}
	l.seen[m.number] = true
	l.totals.Count++
	if !m.due.IsZero() {
		l.totals.Deferred++
	}
}

func (l *ledger) tally() tally {
	totals := l.totals
	totals.Numbers = [][2]int{}
	for number, seen := range l.seen {
		if !seen {
			continue
		}
		if number > 0 && l.seen[number-1] {
			totals.Numbers[len(totals.Numbers)-1][1] = number
		} else {
			totals.Numbers = append(totals.Numbers, [2]int{number, number})
		}
	}
	return totals
}
