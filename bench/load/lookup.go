package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"time"
)

const lookupNodes, lookupTopics = 100, 1000

// runLookups has two phases, as lookupd forgets a node with its connection. "publish" registers
// every topic on every node, prints a line, and stays until its input ends. "consume" asks.
func runLookups(w workload, httpAddress string) figures {
	if w.phase == "publish" {
		for node := range lookupNodes {
			defer register(w.address, node).Close()
		}
		fmt.Println("registered")
		must(io.Copy(io.Discard, os.Stdin))
		return figures{}
	}
	from := &source{workload: w, started: time.Now()}
	askers := make([]func(), w.publishers)
	for index := range askers {
		askers[index] = func() { ask(httpAddress, from) }
	}
	together(askers)
	return figures{Count: int(from.claimed.Load()), Seconds: time.Since(from.started).Seconds()}
}

func register(address string, node int) net.Conn {
	conn := must(net.Dial("tcp", address))
	const identity = `{"broadcast_address":"nsqd-%d.example","hostname":"nsqd-%[1]d","tcp_port":4150,"http_port":4151,"version":"1.3.0"}`
	commands := appendSized([]byte("  V1IDENTIFY\n"), fmt.Appendf(nil, identity, node))
	for topic := range lookupTopics {
		commands = fmt.Appendf(commands, "REGISTER t%d c0\n", topic)
	}
	must(conn.Write(commands))
	replies := bufio.NewReader(conn)
	for range 1 + lookupTopics {
		var size int32
		check(binary.Read(replies, binary.BigEndian, &size))
		must(replies.Discard(int(size)))
	}
	return conn
}

func ask(address string, from *source) {
	conn := must(net.Dial("tcp", address))
	replies := bufio.NewReaderSize(conn, 64<<10)
	var body bytes.Buffer
	for number, ok := from.claim(); ok; number, ok = from.claim() {
		must(fmt.Fprintf(conn, "GET /lookup?topic=t%d HTTP/1.1\r\nHost: %s\r\n\r\n", number%lookupTopics, address))
		body.Reset()
		must(body.ReadFrom(must(http.ReadResponse(replies, nil)).Body))
		if found := bytes.Count(body.Bytes(), []byte(`.example"`)); found != lookupNodes {
			log.Fatalf("a lookup found %d of %d nodes", found, lookupNodes)
		}
	}
}
