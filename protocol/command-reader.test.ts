import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { cutAt, cuts, everySplit, mutated, SEEDED } from '../test/support/splits.js';
import { bytesOf, int32, messageList, withSize } from '../test/support/wire.js';
import {
  commandBody,
  kept,
  MessageBody,
  MessageList,
  multiMessageBody,
  type Bodies,
} from './bodies.js';
import { CommandReader, MAX_LINE_BYTES } from './command-reader.js';
import { LineTooLongError, ProtocolError } from './errors.js';

const LIMITS = { maxMsgSize: 40, maxBodySize: 200 };

function listed({ bytes, count }: Bodies) {
  const bodies: string[] = [];
  for (let at = 0; at < bytes.length; at += 4 + bytes.readInt32BE(at)) {
    bodies.push(bytes.toString('latin1', at + 4, at + 4 + bytes.readInt32BE(at)));
  }
  if (bodies.length !== count) throw new Error(`${bodies.length} bodies are counted as ${count}`);
  return bodies;
}

/**
 * All that a reader makes of the chunks, with any refusal last. Bodies are read only at the end,
 * as the broker reads them late, and each chunk is overwritten, as nsqd does.
 * With `pausing`, it stops after every line.
 */
function parse(magic: string, chunks: Buffer[], pausing = false) {
  const events: (() => unknown)[] = [];
  const publish = (given: Bodies) => {
    const bodies = kept(given);
    events.push(() => listed(bodies));
  };
  let paused = false;
  const reader: CommandReader = new CommandReader(magic, {
    greeted: () => void events.push(() => 'magic'),
    command(bytes, start, end) {
      const line = bytes.toString('latin1', start, end);
      events.push(() => line);
      if ((paused = pausing)) reader.pause();
      if (line === 'IDENTIFY') {
        return commandBody(line, 200, (body) => events.push(() => [body.toString('latin1')]));
      }
      if (magic === '  V1') return undefined;
      if (line.startsWith('MPUB')) return multiMessageBody(LIMITS, publish);
      return line.startsWith('PUB') ? new MessageBody('PUB', 40, publish) : undefined;
    },
  });
  try {
    for (const chunk of chunks) {
      const lent = Buffer.from(chunk);
      reader.push(lent);
      lent.fill('?');
      while (paused) {
        paused = false;
        reader.resume();
      }
    }
    reader.finish();
  } catch (error) {
    if (!(error instanceof ProtocolError || error instanceof LineTooLongError)) throw error;
    events.push(() => ({ refused: error.message }));
  }
  return events.map((event) => event());
}

const latin1 = (text: string) => Buffer.from(text, 'latin1');
const body = fc
  .uint8Array({ minLength: 1, maxLength: 40 })
  .map((bytes) => Buffer.from(bytes).toString('latin1'));
const ending = fc.constantFrom('\n', '\r\n');
const bare = fc
  .tuple(fc.constantFrom('NOP', 'PING', 'RDY 1', 'REGISTER t c', ''), ending)
  .map(([line, end]) => ({ bytes: bytesOf(line, end), events: [line] }));
const withBody = (line: string) =>
  fc.tuple(body, ending).map(([text, end]) => ({
    bytes: bytesOf(line, end, withSize(latin1(text))),
    events: [line, [text]],
  }));
const batch = fc.array(body, { minLength: 1, maxLength: 4 });
const mpub = batch.map((bodies) => ({
  bytes: bytesOf('MPUB t\n', withSize(messageList(bodies.map(latin1)))),
  events: ['MPUB t', bodies],
}));

describe.each([
  ['  V1', fc.oneof(bare, withBody('IDENTIFY'))],
  ['  V2', fc.oneof(bare, withBody('IDENTIFY'), withBody('PUB t'), mpub)],
])('protocol%s', (magic, command) => {
  const stream = fc.array(command, { maxLength: 6 }).map((commands) => ({
    bytes: bytesOf(magic, ...commands.map(({ bytes }) => bytes)),
    events: ['magic', ...commands.flatMap(({ events }) => events)],
  }));

  test('gives the commands that were sent, under every split', () => {
    fc.assert(
      fc.property(stream, cuts, fc.boolean(), ({ bytes, events }, places, pausing) => {
        const outcomes = [...everySplit(bytes), cutAt(bytes, places)].map((chunks) =>
          JSON.stringify(parse(magic, chunks, pausing)),
        );
        expect(new Set(outcomes)).toEqual(new Set([JSON.stringify(events)]));
      }),
      { ...SEEDED, numRuns: 40 },
    );
  });

  test('reads damaged input the same under any split, and at worst refuses it', () => {
    let refused = 0;
    fc.assert(
      fc.property(mutated(stream.map(({ bytes }) => bytes)), cuts, (bytes, places) => {
        const whole = parse(magic, [bytes]);
        expect(parse(magic, cutAt(bytes, places))).toEqual(whole);
        if (JSON.stringify(whole).includes('"refused"')) refused++;
      }),
      { ...SEEDED, numRuns: 500 },
    );
    expect(refused).toBeGreaterThan(50);
  });

  test('takes a line at the limit, and refuses a longer one without waiting for its end', () => {
    const line = 'x'.repeat(MAX_LINE_BYTES - 1);
    expect(parse(magic, [bytesOf(magic, line), bytesOf('\n')])).toEqual(['magic', line]);
    expect(parse(magic, [bytesOf(magic, line), bytesOf('x')]).at(-1)).toEqual({
      refused: 'a command line exceeds 16384 bytes',
    });
  });

  test('refuses an oversized body by its length alone', () => {
    expect(parse(magic, [bytesOf(magic, 'IDENTIFY\n', int32(2 ** 31 - 1))]).at(-1)).toEqual({
      refused: 'E_BAD_BODY IDENTIFY body too big 2147483647 > 200',
    });
  });
});

test('what follows a paused command can be taken away unparsed', () => {
  const lines: string[] = [];
  const reader: CommandReader = new CommandReader('', {
    greeted() {},
    command(bytes, start, end) {
      lines.push(bytes.toString('latin1', start, end));
      return void reader.pause();
    },
  });
  reader.push(bytesOf('first\nsecond\n'));
  expect(reader.takeUnread().toString()).toBe('second\n');
  reader.resume();
  reader.push(bytesOf('third\n'));
  expect(lines).toEqual(['first', 'third']);
});

describe('the list of a binary /mpub', () => {
  /** Measures ever longer prefixes, as they would arrive, and then the whole. */
  function read(bytes: Buffer, prefixes: number[] = []) {
    const list = new MessageList(LIMITS);
    try {
      for (const end of prefixes) list.measure(bytes, 0, end);
      const length = list.measure(bytes, 0, bytes.length);
      if (length > bytes.length) throw list.cutShort(bytes.length);
      return listed(list.bodiesOf(bytes.subarray(0, length)));
    } catch (error) {
      if (error instanceof ProtocolError) return error.code;
      throw error;
    }
  }

  test('gives its messages under every split, and is refused if cut anywhere', () => {
    fc.assert(
      fc.property(batch, (bodies) => {
        const bytes = messageList(bodies.map(latin1));
        for (let end = 0; end < bytes.length; end++) {
          expect(read(bytes, [end])).toEqual(bodies);
          expect(read(bytes.subarray(0, end))).toBe(end < 4 ? 'E_BAD_BODY' : 'E_BAD_MESSAGE');
        }
      }),
      { ...SEEDED, numRuns: 20 },
    );
  });

  test('if damaged, is refused or gives only messages that are in it and within the limits', () => {
    fc.assert(
      fc.property(mutated(batch.map((bodies) => messageList(bodies.map(latin1)))), (bytes) => {
        const outcome = read(bytes);
        if (typeof outcome === 'string') return /^E_BAD_(BODY|MESSAGE)$/.test(outcome);
        const again = messageList(outcome.map(latin1));
        const fits = outcome.every(({ length }) => length > 0 && length <= LIMITS.maxMsgSize);
        return fits && again.equals(bytes.subarray(0, again.length));
      }),
      { ...SEEDED, numRuns: 1000 },
    );
  });
});
