package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

type jetStream struct {
	workload
	stream jetstream.Stream
}

// The stream has JetStream's defaults: a file, and no deletion on an ack.
func newJetStream(w workload) jetStream {
	config := jetstream.StreamConfig{Name: w.topic, Storage: jetstream.FileStorage, Replicas: w.replicas}
	js := connectJetStream(w)
	// A new cluster refuses, or does not answer, until it has a leader and knows its peers.
	for deadline := time.Now().Add(stallLimit); ; time.Sleep(100 * time.Millisecond) {
		attempt, cancel := context.WithTimeout(context.Background(), time.Second)
		stream, err := js.CreateStream(attempt, config)
		cancel()
		if err != nil && time.Now().Before(deadline) {
			continue
		}
		check(err)
		// The servers of a cluster are named after their ports. Going to the leader saves a hop.
		if w.replicas > 1 {
			w.address = "127.0.0.1:" + stream.CachedInfo().Cluster.Leader
			stream = must(connectJetStream(w).Stream(context.Background(), w.topic))
		}
		return jetStream{w, stream}
	}
}

func connectJetStream(w workload) jetstream.JetStream {
	return must(jetstream.New(must(nats.Connect(w.address)), jetstream.WithPublishAsyncMaxPending(w.window+1)))
}

func (j jetStream) publisher(from *source) func() {
	js := connectJetStream(j.workload)
	body := newBody(j.size)
	return func() {
		unanswered := make(chan jetstream.PubAckFuture, j.window)
		awaitOldest := func() {
			select {
			case <-(<-unanswered).Ok():
			case <-time.After(stallLimit):
				log.Fatal("JetStream did not acknowledge a publish")
			}
		}
		for number, ok := from.claim(); ok; number, ok = from.claim() {
			stamp(body, number, time.Since(epoch))
			if unanswered <- must(js.PublishAsync(j.topic, body)); len(unanswered) == j.window {
				awaitOldest()
			}
		}
		for len(unanswered) > 0 {
			awaitOldest()
		}
	}
}

func (j jetStream) consumer(channel int, received *ledger) func() {
	config := jetstream.ConsumerConfig{
		Durable:       fmt.Sprint("c", channel),
		AckPolicy:     jetstream.AckExplicitPolicy,
		MaxAckPending: j.ready,
	}
	consumer := must(j.stream.CreateConsumer(context.Background(), config))
	must(consumer.Consume(func(message jetstream.Msg) {
		check(message.Ack())
		check(received.record(message.Data()))
	}, jetstream.PullMaxMessages(j.ready)))
	return func() {
		for must(consumer.Info(context.Background())).NumAckPending > 0 {
			time.Sleep(2 * time.Millisecond)
		}
	}
}
