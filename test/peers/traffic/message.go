package main

import (
	"encoding/binary"
	"hash/crc32"
	"time"
)

// message is what a body says of itself, so that a consumer needs nothing from the producer.
type message struct {
	number uint32
	// due is the earliest time at which it may be delivered; zero unless it is deferred.
	due time.Time
}

const headerSize = 16

// encode gives checksum, number and due time, then padding of a length that varies.
func (m message) encode() []byte {
	body := make([]byte, headerSize+m.number%200)
	binary.BigEndian.PutUint32(body[4:], m.number)
	if !m.due.IsZero() {
		binary.BigEndian.PutUint64(body[8:], uint64(m.due.UnixMilli()))
	}
	for i := headerSize; i < len(body); i++ {
		body[i] = byte(m.number) + byte(i)
	}
	binary.BigEndian.PutUint32(body, crc32.ChecksumIEEE(body[4:]))
	return body
}

func decode(body []byte) (m message, intact bool) {
	if len(body) < headerSize || binary.BigEndian.Uint32(body) != crc32.ChecksumIEEE(body[4:]) {
		return m, false
	}
	m.number = binary.BigEndian.Uint32(body[4:])
	if due := binary.BigEndian.Uint64(body[8:]); due != 0 {
		m.due = time.UnixMilli(int64(due))
	}
	return m, true
}
