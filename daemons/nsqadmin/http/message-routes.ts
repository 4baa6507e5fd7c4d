import { isDeadLetterOf } from '../../../protocol/limits.js';
import type { RoutedRequest } from '../../../runtime/http/reply.js';
import type { Routes } from '../../../runtime/http/server.js';
import { DeadLetterIndex } from '../cluster/dead-letter-index.js';
import { peekDeadLetters, type ReadNode } from '../cluster/dead-letters.js';
import { hasExtras } from '../cluster/directory.js';
import { FanOut } from '../cluster/fan-out.js';
import { checked, messagesReply } from '../cluster/replies.js';
import type { Sampler } from '../live/sampler.js';
import { topicsOf } from '../live/shares.js';
import type { MessageList, MessageView } from '../views.js';
import type { Access } from './access.js';

const MAX_MESSAGES = 30;

type Peek = (node: ReadNode) => Promise<Omit<MessageView, 'node'>[]>;

/** The messages that the UI shows. They come from the nodes at each request. */
export function messageRoutes(sampler: Sampler, access: Access): Routes {
  const list = async (request: RoutedRequest, peek: Peek): Promise<MessageList> => {
    access.require('mayPeek', request);
    // A node that is down is not waited for: the UI says so already.
    const nodes = sampler.nodes.flatMap(({ node, reading }) =>
      reading && hasExtras(node.identity.version) ? { ...node, stats: reading.stats } : [],
    );
    const fanOut = new FanOut();
    const messages: MessageView[] = [];
    await fanOut.ask(nodes, async (node) => {
      const peeked = await peek(node);
      messages.push(...peeked.map((message) => ({ ...message, node: node.name })));
      messages.sort((a, b) => Number(a.timestamp) - Number(b.timestamp)).splice(MAX_MESSAGES);
    });
    fanOut.requireAnswer();
    return { messages, at: Date.now(), message: fanOut.message };
  };

  return {
    '/api/view/messages': {
      GET(query, { request }) {
        const queue = { topic: query.validName('topic'), channel: query.param('channel') };
        return list(request, async ({ api }) => {
          const reply = api.peek(queue.topic, queue.channel, MAX_MESSAGES);
          return (await checked(messagesReply, reply)).map((message) => ({ ...message, queue }));
        });
      },
    },
    // Those of one channel, wherever they are, or, without a channel, all that a topic has.
    '/api/view/dead-letters': {
      GET(query, { request }) {
        const [topic, channel] = [query.validName('topic'), query.param('channel')];
        const index = new DeadLetterIndex(sampler.nodes.map((watched) => topicsOf(watched)));
        const asked = channel === undefined ? undefined : { topic, channel };
        const source = {
          topics: asked ? index.topicsOf(asked) : [topic],
          from: query.param('from'),
        };
        return list(request, async (node) =>
          (await peekDeadLetters(node, source, asked, MAX_MESSAGES)).map((letter) => {
            const { dead_letter: note, queue } = letter;
            const origin = note
              ? { topic: note.topic, channel: note.channel }
              : index.originsOf(queue.topic).find((one) => isDeadLetterOf(one, queue.topic, note));
            return { ...letter, origin };
          }),
        );
      },
    },
  };
}
