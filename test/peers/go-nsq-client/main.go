// Command go-nsq-client drives go-nsq by the contract in test/interop/stock-client.ts.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/nsqio/go-nsq"
)

type publication struct {
	Command string
	Bodies  []string
	DelayMs int
}

type subscription struct {
	Lookupd, Topic, Channel                            string
	MessageTimeoutMs, RequeueDelayMs, TouchMs, Touches int
}

type job struct {
	Publish *struct {
		Nsqd, Topic  string
		Publications []publication
	}
	Consume *subscription
}

type delivery struct {
	ID          string `json:"id"`
	Body        string `json:"body"`
	Attempts    uint16 `json:"attempts"`
	PublishedAt int64  `json:"publishedAt"`
	ReceivedAt  int64  `json:"receivedAt"`
}

func main() {
	var job job
	err := json.NewDecoder(os.Stdin).Decode(&job)
	if err == nil && job.Publish != nil {
		err = publish(job.Publish.Nsqd, job.Publish.Topic, job.Publish.Publications)
	} else if err == nil {
		err = consume(*job.Consume)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func publish(nsqd, topic string, publications []publication) error {
	producer, err := nsq.NewProducer(nsqd, nsq.NewConfig())
	if err != nil {
		return err
	}
	defer producer.Stop()
	for _, publication := range publications {
		var bodies [][]byte
		for _, body := range publication.Bodies {
			bodies = append(bodies, []byte(body))
		}
		switch publication.Command {
		case "PUB":
			err = producer.Publish(topic, bodies[0])
		case "MPUB":
			err = producer.MultiPublish(topic, bodies)
		case "DPUB":
			err = producer.DeferredPublish(topic, milliseconds(publication.DelayMs), bodies[0])
		default:
			err = fmt.Errorf("unknown command %q", publication.Command)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func consume(s subscription) error {
	config := nsq.NewConfig()
	config.MaxInFlight = 100
	config.MsgTimeout = milliseconds(s.MessageTimeoutMs)
	config.LookupdPollInterval = time.Second
	consumer, err := nsq.NewConsumer(s.Topic, s.Channel, config)
	if err != nil {
		return err
	}
	output := json.NewEncoder(os.Stdout)
	consumer.AddHandler(nsq.HandlerFunc(func(m *nsq.Message) error {
		receivedAt := time.Now().UnixMilli()
		m.DisableAutoResponse()
		go s.answer(m)
		return output.Encode(delivery{
			string(m.ID[:]), string(m.Body), m.Attempts, m.Timestamp / 1e6, receivedAt,
		})
	}))
	if err := consumer.ConnectToNSQLookupd(s.Lookupd); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

func (s subscription) answer(m *nsq.Message) {
	if m.Attempts == 1 {
		switch string(m.Body) {
		case "ignore":
			return
		case "requeue":
			m.RequeueWithoutBackoff(milliseconds(s.RequeueDelayMs))
			return
		case "touch":
			for range s.Touches {
				time.Sleep(milliseconds(s.TouchMs))
				m.Touch()
			}
		}
	}
	m.Finish()
}

func milliseconds(count int) time.Duration { return time.Duration(count) * time.Millisecond }
