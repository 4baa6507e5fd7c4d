package main

import (
	"log"
	"sync"
	"time"

	"github.com/nsqio/go-nsq"
)

type consumerReport struct {
	// tally holds the messages that arrived intact.
	tally
	Early   int `json:"early"`
	Corrupt int `json:"corrupt"`
}

type consumer struct {
	mutex          sync.Mutex
	received       ledger
	early, corrupt int
}

func startConsumer(lookupd, topic, channel string) *consumer {
	config := nsq.NewConfig()
	config.MaxInFlight = 1000
	config.LookupdPollInterval = 2 * time.Second
	subscription, err := nsq.NewConsumer(topic, channel, config)
	if err != nil {
		log.Fatal(err)
	}
	subscription.SetLoggerLevel(nsq.LogLevelWarning)
	c := &consumer{}
	subscription.AddHandler(c)
	if err := subscription.ConnectToNSQLookupd(lookupd); err != nil {
		log.Fatal(err)
	}
	return c
}

func (c *consumer) HandleMessage(delivery *nsq.Message) error {
	m, intact := decode(delivery.Body)
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if !intact {
		c.corrupt++
		log.Printf("corrupt body from %s: %x", delivery.NSQDAddress, delivery.Body)
		return nil
	}
	if wait := time.Until(m.due); wait > 0 {
		c.early++
		log.Printf("message %d came %v early from %s", m.number, wait, delivery.NSQDAddress)
	}
	c.received.record(m)
	return nil
}

func (c *consumer) report() consumerReport {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return consumerReport{c.received.tally(), c.early, c.corrupt}
}
