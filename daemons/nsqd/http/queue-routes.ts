import { HttpError, type ApiRequest } from '../../common/http/request.js';
import type { Routes } from '../../common/http/server.js';
import type { Broker } from '../broker/broker.js';
import type { Channel } from '../broker/channel.js';
import type { Topic } from '../broker/topic.js';
import { storageRefusal } from './refusals.js';

/** Creating, deleting, emptying and pausing. Each answers once its change is durable. */
export function queueRoutes(broker: Broker): Routes {
  const existing = (name: string): Topic => {
    const topic = broker.topics.get(name);
    if (!topic) throw new HttpError(404, 'TOPIC_NOT_FOUND');
    return topic;
  };
  const namedTopic = (request: ApiRequest): Topic => existing(request.required('topic'));
  const namedQueue = (request: ApiRequest): [Topic, string] => {
    const [topic, channel] = [request.validName('topic'), request.validName('channel')];
    return [existing(topic), channel];
  };
  const onChannel = (act: (topic: Topic, channel: Channel) => Promise<void>): Routes[string] =>
    change((request) => {
      const [topic, name] = namedQueue(request);
      const channel = topic.channels.get(name);
      if (!channel) throw new HttpError(404, 'CHANNEL_NOT_FOUND');
      return act(topic, channel);
    });

  return {
    '/topic/create': change(async (request) => {
      const topic = broker.topic(request.validName('topic', 'INVALID_TOPIC'));
      await broker.whenDiscovered(topic);
      await topic.whenSaved([...topic.channels.values()]);
    }),
    '/topic/delete': change((request) => broker.deleteTopic(namedTopic(request))),
    '/topic/empty': change((request) =>
      existing(request.validName('topic', 'INVALID_TOPIC')).empty(),
    ),
    '/topic/pause': change((request) => namedTopic(request).setPaused(true)),
    '/topic/unpause': change((request) => namedTopic(request).setPaused(false)),
    '/channel/create': change((request) => {
      const [topic, name] = namedQueue(request);
      return topic.whenSaved([topic.channel(name)]);
    }),
    '/channel/delete': onChannel((topic, channel) => topic.deleteChannel(channel)),
    '/channel/empty': onChannel((topic, channel) => topic.empty(channel)),
    '/channel/pause': onChannel((topic, channel) => topic.setPaused(true, channel)),
    '/channel/unpause': onChannel((topic, channel) => topic.setPaused(false, channel)),
  };
}

function change(act: (request: ApiRequest) => Promise<void>): Routes[string] {
  return {
    async POST(request) {
      try {
        await act(request);
      } catch (error) {
        throw storageRefusal(error, 500);
      }
    },
  };
}
