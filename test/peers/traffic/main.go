// Command traffic moves numbered messages with go-nsq, and accounts for each one.
//
//	traffic produce <nsqd TCP address> <topic> <messages per second>
//	traffic consume <lookupd HTTP address> <topic> <channel>
//
// Both answer GET /report on port 8080. The producer stops at POST /stop.
package main

import (
	"encoding/json"
	"log"
	"net/http"
	"os"
	"strconv"
	"time"
)

// Ends the traffic of a test that died.
const lifetime = 20 * time.Minute

func main() {
	if len(os.Args) != 5 {
		log.Fatal("usage: traffic produce <nsqd> <topic> <rate> | consume <lookupd> <topic> <channel>")
	}
	time.AfterFunc(lifetime, func() { log.Fatalf("still running after %v", lifetime) })

	switch address, topic := os.Args[2], os.Args[3]; os.Args[1] {
	case "produce":
		rate, err := strconv.Atoi(os.Args[4])
		if err != nil || rate < 1 {
			log.Fatalf("the rate must be a positive number, not %q", os.Args[4])
		}
		producer := startProducer(address, topic, rate)
		http.HandleFunc("POST /stop", func(http.ResponseWriter, *http.Request) { producer.stopping.Store(true) })
		serve(producer.report)
	case "consume":
		serve(startConsumer(address, topic, os.Args[4]).report)
	default:
		log.Fatalf("unknown role %q", os.Args[1])
	}
}

func serve[Report any](report func() Report) {
	http.HandleFunc("GET /report", func(w http.ResponseWriter, _ *http.Request) {
		if err := json.NewEncoder(w).Encode(report()); err != nil {
			log.Print(err)
		}
	})
	log.Fatal(http.ListenAndServe(":8080", nil))
}
