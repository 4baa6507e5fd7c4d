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

type transport struct {
	CaFile, Compression, AuthSecret string
}

type job struct {
	Transport transport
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
	config := nsq.NewConfig()
	if err == nil {
		err = job.Transport.configure(config)
	}
	if err == nil && job.Publish != nil {
		err = publish(config, job.Publish.Nsqd, job.Publish.Topic, job.Publish.Publications)
	} else if err == nil {
		err = consume(config, *job.Consume)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (t transport) configure(config *nsq.Config) error {
	config.Snappy = t.Compression == "snappy"
	config.Deflate = t.Compression == "deflate"
	config.AuthSecret = t.AuthSecret
	if t.CaFile == "" {
		return nil
	}
	config.TlsV1 = true
	return config.Set("tls_root_ca_file", t.CaFile)
}

func publish(config *nsq.Config, nsqd, topic string, publications []publication) error {
	producer, err := nsq.NewProducer(nsqd, config)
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

func consume(config *nsq.Config, s subscription) error {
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
