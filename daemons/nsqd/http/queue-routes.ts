import type { ApiRequest } from '../../../runtime/http/request.js';
import type { Routes } from '../../../runtime/http/server.js';
import type { Channel } from '../broker/deliver/channel.js';
import type { Topic } from '../broker/topic.js';
import { ChangeLog, type Change } from '../records/change-log.js';
import type { Services } from '../services.js';
import { existingChannel, existingTopic, topicAndChannelName } from './named-queue.js';
import { storageRefusal } from './refusals.js';

/** NSQ's routes, which change this node alone. Each answers once its change is durable. */
export function queueRoutes({ broker, logger }: Services): Routes {
  const changes = new ChangeLog(logger);
  const route = (
    what: Change,
    find: (request: ApiRequest) => [Topic, Channel?],
    act: (topic: Topic, channel?: Channel) => Promise<void>,
  ): Routes[string] =>
    change((request) => {
      const queue = find(request);
      return changes.make(what, queue, { caller: request.caller }, () => act(...queue));
    });
  const findTopic = (request: ApiRequest): [Topic] => [
    existingTopic(broker, request.required('topic')),
  ];
  const findValidTopic = (request: ApiRequest): [Topic] => [
    existingTopic(broker, request.validName('topic', 'INVALID_TOPIC')),
  ];
  const findChannel = (request: ApiRequest): [Topic, Channel] => existingChannel(broker, request);
  const remove = (topic: Topic, channel?: Channel): Promise<void> =>
    channel ? topic.deleteChannel(channel) : broker.deleteTopic(topic);
  const empty = (topic: Topic, channel?: Channel): Promise<void> => topic.empty(channel);
  const pause = (topic: Topic, channel?: Channel): Promise<void> => topic.setPaused(true, channel);
  const unpause = (topic: Topic, channel?: Channel): Promise<void> =>
    topic.setPaused(false, channel);

  return {
    '/topic/create': change(async (request) => {
      const name = request.validName('topic', 'INVALID_TOPIC');
      const isNew = !broker.topics.has(name);
      const topic = broker.topic(name);
      if (isNew) changes.write('create', { topic: name }, 0, { caller: request.caller });
      await broker.whenDiscovered(topic);
      broker.announce(topic);
      await topic.whenSaved([...topic.channels.values()]);
    }),
    '/topic/delete': route('delete', findTopic, remove),
    '/topic/empty': route('empty', findValidTopic, empty),
    '/topic/pause': route('pause', findTopic, pause),
    '/topic/unpause': route('unpause', findTopic, unpause),
    '/channel/create': change((request) => {
      const [topic, name] = topicAndChannelName(broker, request);
      const isNew = !topic.channels.has(name);
      const channel = topic.channel(name);
      const queue = { topic: topic.name, channel: name };
      if (isNew) changes.write('create', queue, channel.unfinished, { caller: request.caller });
      return topic.whenSaved([channel]);
    }),
    '/channel/delete': route('delete', findChannel, remove),
    '/channel/empty': route('empty', findChannel, empty),
    '/channel/pause': route('pause', findChannel, pause),
    '/channel/unpause': route('unpause', findChannel, unpause),
  };
}

/** A POST route whose failures are those of the broker or its disk. */
export function change(act: (request: ApiRequest) => Promise<unknown>): Routes[string] {
  return {
    async POST(request) {
      try {
        return await act(request);
      } catch (error) {
        throw storageRefusal(error, 500);
      }
    },
  };
}
