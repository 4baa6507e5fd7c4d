import type { Bursts, ChannelView, NodeView, Rates } from '../views.js';
import { count, duration, nodeLabel, onSome, plural, rate } from './format.js';

/** Why a channel is in its state, and whatever else goes wrong in it. */
export function diagnosis(channel: ChannelView): string {
  return [stateSentence(channel), ...lossSentences(channel)].join(' ').trim();
}

export function lossSentences({ rateRefused, rateDropped, rateFailed, rateDead }: Rates): string[] {
  const dead = rateDead > 0 ? `, and ${rate(rateDead)} become dead letters` : '';
  return [
    rateRefused > 0 && `Publishes are refused at ${rate(rateRefused)}.`,
    rateDropped > 0 && `A limit drops ${rate(rateDropped)}.`,
    rateFailed > 0 && `Deliveries fail at ${rate(rateFailed)}${dead}.`,
  ].filter((sentence) => sentence !== false);
}

function stateSentence(channel: ChannelView): string {
  const { state, depth, rateIn, rateOut, clients, inFlight, deferred } = channel;
  const { bursts, unserved, nodes } = channel;
  const net = bursts
    ? bursts.rateIn - bursts.rateGone
    : (channel.growth ?? rateIn - rateOut - channel.rateDead - channel.rateDropped);
  const growth = net > 0 ? `Grows by ${rate(net)}. ` : '';
  const consumers = plural(clients, 'consumer');
  const held = `${count(inFlight)} in flight and ${count(deferred)} deferred`;
  switch (state) {
    case 'refusing':
      return `It is full${onSome(channel.fullOn || nodes, nodes)}, so its topic turns publishers away. ${pace(channel)}`;
    case 'dropping':
      return pace(channel);
    case 'failing':
      return channel.rateFailed > 0
        ? pace(channel)
        : `Its latest deliveries failed. It has ${held}.`;
    case 'behind':
      if (bursts) return growth + burstSentence(bursts);
      if (rateIn <= rateOut) return growth + pace(channel);
      return `${growth}Of ${rate(rateIn)} that arrive, ${consumers} can finish ${rate(rateOut)}.`;
    case 'stalled':
      return `${growth}Nothing is being finished, with ${consumers} connected.`;
    case 'unconsumed':
    case 'paused':
      return growth + pace(channel);
    case 'partly-unconsumed':
      return (
        `No consumer is connected${onSome(unserved.nodes, nodes)}, which hold${unserved.nodes === 1 ? 's' : ''} ` +
        `${plural(unserved.depth, 'message')}. A consumer must connect to every node, as it does through lookupd.`
      );
    case 'late':
      return `Its oldest message is ${duration(channel.oldest.ms ?? 0)} old. It has ${held}.`;
    case 'backlog':
      if (bursts) return `Not shrinking. ${burstSentence(bursts)}`;
      return rateOut > 0
        ? `Not shrinking. A message waits about ${duration((depth / rateOut) * 1000)}.`
        : 'Nothing was finished in the last moments.';
    case 'catching-up': {
      const condition = rateIn > 0 || bursts ? 'At these rates' : 'If no more arrive,';
      return `Shrinks by ${rate(-net)}. ${condition} it will be empty in about ${duration((depth / -net) * 1000)}.`;
    }
    case 'pending':
      return `Nothing was finished in the last moments, with ${held}.`;
    case 'flowing':
      return clients === 0
        ? 'Nothing is waiting, and nobody is subscribed.'
        : `Messages are finished as they come, by ${consumers}.`;
    case 'idle':
      return 'Nothing is waiting.';
  }
}

function burstSentence({ rateIn, rateGone, overMs }: Bursts): string {
  return `Messages come in bursts. Over ${duration(overMs)}, ${rate(rateIn)} arrived and ${rate(rateGone)} left.`;
}

function pace({ pausedOn, nodes, clients, rateOut, unserved }: ChannelView): string {
  if (pausedOn === nodes) return 'Nothing is delivered until it is unpaused.';
  if (pausedOn > 0) return `It is paused${onSome(pausedOn, nodes)}. The others go on delivering.`;
  if (clients === 0) return 'Nobody is subscribed.';
  const verb = clients === 1 ? 'finishes' : 'finish';
  const gap = unserved.nodes > 0 ? ` None is connected${onSome(unserved.nodes, nodes)}.` : '';
  return `${plural(clients, 'consumer')} ${verb} ${rateOut > 0 ? rate(rateOut) : 'nothing'}.${gap}`;
}

/** What is wrong with a node, where its badge does not say it all. */
export function nodeDiagnosis(node: NodeView): string {
  const { down, lastDepth, takeOver, unhealthy, copies, drain } = node;
  if (down !== undefined) {
    if (takeOver || lastDepth === undefined) return whereabouts([node]);
    return `It had ${plural(lastDepth, 'message')} waiting when it last answered. ${whereabouts([node])}`;
  }
  if (unhealthy !== undefined) return unhealthy;
  if (copies?.refusal !== undefined) return `It refuses publishes: ${copies.refusal}`;
  if (drain?.blocked !== undefined) return drain.blocked;
  if (copies && copies.complete_copies < copies.copies) {
    return `Some of its messages may have only ${copies.complete_copies} of their ${copies.copies} copies.`;
  }
  return node.isUnregistered ? 'No lookupd lists it, so new consumers do not find it.' : '';
}

/** Where the messages of the nodes that are down are now. */
export function whereabouts(down: NodeView[]): string {
  const its = down.length === 1 ? 'its' : 'their';
  const takeOvers = down.flatMap(({ takeOver }) => takeOver ?? []);
  if (takeOvers.length === 0) return `The figures leave out ${its} messages.`;
  const holders = [...new Set(takeOvers.flatMap((one) => one.holders))].map(nodeLabel);
  const uncounted = takeOvers.reduce((sum, one) => sum + one.uncounted, 0);
  const unmoved = takeOvers.reduce((sum, one) => sum + one.unmoved, 0);
  const blocked = takeOvers.find((one) => one.blocked !== undefined)?.blocked;
  const others = down.length - takeOvers.length;
  const whose =
    others > 0 ? `the messages of ${count(takeOvers.length)} of them` : `${its} messages`;
  return [
    `${holders.join(' and ')} took over ${whose}, and the figures `,
    blocked === undefined ? 'include them' : `may leave out those that cannot move (${blocked})`,
    uncounted > 0 && blocked === undefined
      ? `, but for ${count(uncounted)} that have yet to move.`
      : '.',
    others > 0 ? ` They leave out the messages of the other ${count(others)}.` : '',
    unmoved > 0
      ? ` A mirror still has ${plural(unmoved, 'message')}, which cannot be looked at or sent back yet.`
      : '',
  ].join('');
}
