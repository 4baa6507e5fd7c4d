import type { Nsqd, Sandbox } from './daemons.js';
import { NsqdWire } from './wire.js';

export const numbered = (count: number, prefix = 'm') =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}`);

export const bodiesOf = (messages: { body: string }[]) => messages.map(({ body }) => body);

export async function connect(sandbox: Sandbox, nsqd: { tcpAddress: string }, identify?: object) {
  const client = await NsqdWire.connect(nsqd.tcpAddress, identify);
  sandbox.defer(() => client.socket.destroy());
  return client;
}

export async function createQueues(nsqd: Pick<Nsqd, 'api'>, topic: string, ...channels: string[]) {
  await nsqd.api.createTopic(topic);
  for (const channel of channels) await nsqd.api.createChannel(topic, channel);
}

export async function topicStats(nsqd: Pick<Nsqd, 'api'>, topic: string) {
  return (await nsqd.api.stats({ topic })).topics?.[0];
}

export async function channelStats(nsqd: Pick<Nsqd, 'api'>, topic: string, channel: string) {
  return (await topicStats(nsqd, topic))?.channels.find((one) => one.channel_name === channel);
}

export async function channelNames(nsqd: Pick<Nsqd, 'api'>, topic: string) {
  return (await topicStats(nsqd, topic))?.channels.map((one) => one.channel_name);
}

/** Each sample of a `/metrics` page, by its name and labels. */
export async function scrape(daemon: Pick<Nsqd, 'fetch'>) {
  const lines = (await (await daemon.fetch('/metrics')).text()).split('\n');
  const samples = lines.filter((line) => line && !line.startsWith('#'));
  return Object.fromEntries(
    samples.map((line) => [line.slice(0, line.lastIndexOf(' ')), Number(line.split(' ').at(-1))]),
  );
}
