package main

import (
	"log"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nsqio/go-nsq"
)

const (
	connections = 12
	// A round is one PUB, one DPUB, and one MPUB of the rest.
	roundSize = 40
	// Long enough that every node holds deferred messages whenever a fault strikes.
	longestDelaySeconds = 30
	// Half the connections last only this many rounds, so that new nodes get messages too.
	shortLifeRounds = 5
	retryPause      = 100 * time.Millisecond
)

type producerReport struct {
	// tally holds the messages that got OK.
	tally
	Retries int `json:"retries"`
	// Stopped means that no publish is under way, and none will follow.
	Stopped bool `json:"stopped"`
}

type producer struct {
	address, topic string
	rounds         atomic.Uint32
	stopping       atomic.Bool

	mutex        sync.Mutex
	acknowledged ledger
	retries      int
	running      int
}

func startProducer(address, topic string, rate int) *producer {
	p := &producer{address: address, topic: topic, running: connections}
	pace := time.Tick(roundSize * time.Second / time.Duration(rate))
	for i := range connections {
		go p.work(pace, i%2 == 0)
	}
	return p
}

func (p *producer) work(pace <-chan time.Time, shortLived bool) {
	connection := p.connect()
	for done := 1; !p.stopping.Load(); done++ {
		<-pace
		p.publishRound(connection, p.rounds.Add(1)-1)
		if shortLived && done%shortLifeRounds == 0 {
			connection.Stop()
			connection = p.connect()
		}
	}
	connection.Stop()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.running--
}

func (p *producer) connect() *nsq.Producer {
	connection, err := nsq.NewProducer(p.address, nsq.NewConfig())
	if err != nil {
		log.Fatal(err)
	}
	connection.SetLoggerLevel(nsq.LogLevelWarning)
	return connection
}

func (p *producer) publishRound(connection *nsq.Producer, round uint32) {
	first := round * roundSize
	single := message{number: first}
	p.insist(func() error { return connection.Publish(p.topic, single.encode()) }, single)

	delay := time.Duration(1+round%longestDelaySeconds) * time.Second
	deferred := message{number: first + 1, due: time.Now().Add(delay)}
	p.insist(func() error { return connection.DeferredPublish(p.topic, delay, deferred.encode()) }, deferred)

	var batch []message
	var bodies [][]byte
	for number := first + 2; number < first+roundSize; number++ {
		batch = append(batch, message{number: number})
		bodies = append(bodies, message{number: number}.encode())
	}
	p.insist(func() error { return connection.MultiPublish(p.topic, bodies) }, batch...)
}

// insist repeats publish until it gets OK. go-nsq reconnects by itself at the next attempt.
func (p *producer) insist(publish func() error, messages ...message) {
	retries := 0
	for publish() != nil {
		retries++
		time.Sleep(retryPause)
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.retries += retries
	for _, m := range messages {
		p.acknowledged.record(m)
	}
}

func (p *producer) report() producerReport {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return producerReport{p.acknowledged.tally(), p.retries, p.running == 0}
}
