import { expect } from '@jest/globals';
import type { LookupdApi, NsqdApi } from '../../../client/index.js';
import type { Sandbox } from '../../support/daemons.js';
import { Wire } from '../../support/wire.js';
import { goLookupd, goNsqd, type Server } from '../go-daemons.js';

export type NsqdServer = Server<NsqdApi>;
export type LookupdServer = Server<LookupdApi>;

/** Go's daemon and ours, started with the same flags. */
export class Twins<Side> {
  constructor(
    readonly go: Side,
    readonly ours: Side,
  ) {}

  static async nsqd(sandbox: Sandbox, ...flags: string[]) {
    const go = await goNsqd(sandbox, ...flags);
    // As Go's has them, since /config shows them.
    const anyPorts = ['--tcp-address=127.0.0.1:0', '--http-address=127.0.0.1:0'];
    return new Twins<NsqdServer>(go, await sandbox.nsqd(...anyPorts, ...flags));
  }

  static async lookupd(sandbox: Sandbox, ...flags: string[]) {
    const go = await goLookupd(sandbox, ...flags);
    return new Twins<LookupdServer>(go, await sandbox.lookupd(...flags));
  }

  async observe<T>(script: (side: Side) => Promise<T>) {
    const [go, ours] = await Promise.all([script(this.go), script(this.ours)]);
    return { go, ours };
  }

  /** Runs the script on both, requires the same outcome, and gives it. */
  async agree<T>(script: (side: Side) => Promise<T>) {
    const { go, ours } = await this.observe(script);
    expect(ours).toEqual(go);
    return ours;
  }
}

/** Fields whose values belong to one process or moment, or are a documented difference. */
const INCIDENTAL = new Set([
  ...['start_time', 'connect_ts', 'last_update', 'tombstoned_at', 'remote_address', 'id'],
  ...['tcp_port', 'http_port', 'https_port', 'value'],
  ...['version', 'backend_depth', 'memory', 'tls_cipher_suite'],
]);

/** The value, with only the type of each incidental field. */
export function comparable(value: unknown, isIncidental = false): unknown {
  if (value === null) return null;
  if (Array.isArray(value)) return value.map((item) => comparable(item, isIncidental));
  if (typeof value !== 'object') {
    if (!isIncidental) return value;
    return Number.isInteger(value) ? 'integer' : typeof value;
  }
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [
      key,
      comparable(field, isIncidental || INCIDENTAL.has(key)),
    ]),
  );
}

export const comparableText = (text: string) =>
  /^[[{]/.test(text) ? comparable(JSON.parse(text)) : text;

/** Sends the input, ends it, and gives every reply up to the close. */
export async function repliesTo(address: string, input: Buffer) {
  const wire = new Wire(await Wire.open(address));
  wire.socket.end(input);
  const replies: Buffer[] = [];
  for (let reply = await wire.read(); reply; reply = await wire.read()) replies.push(reply);
  return replies;
}

const HEADERS = ['content-type', 'x-nsq-content-type', 'allow', 'location'];

/** `call` is a method and a route. A redirect's body and its type are a documented difference. */
export async function answerTo(side: Server, call: string, body?: string | Buffer) {
  const [method, route] = call.split(' ');
  const response = await side.fetch(route!, { method, body });
  const { status, headers } = response;
  const text = await response.text();
  if (headers.has('location')) return { call, status, location: headers.get('location') };
  const shown = Object.fromEntries(HEADERS.map((name) => [name, headers.get(name)]));
  return { call, status, ...shown, body: comparableText(text) };
}
