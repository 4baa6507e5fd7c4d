import { expect, test } from '@jest/globals';
import { openReply, openRequest, seal } from './envelope.js';

const request = { inbox: '_inbox.a#ephemeral', token: '1', deadline: 5 };
const line = (fields: object) => Buffer.from(`${JSON.stringify({ nsqube: 1, ...fields })}\n`);

test('a payload is whatever follows the first line, and unknown fields are ignored', () => {
  const payload = Buffer.of(10, 0, 255);
  expect(openRequest(seal(request, payload))).toEqual({ ...request, payload });
  expect(openRequest(line({ ...request, later: true }))).toMatchObject(request);
});

test.each([
  { inbox: 'orders' },
  { inbox: '_inbox.a' },
  { inbox: '_inbox.a\nPUB b#ephemeral' },
  { nsqube: 2 },
  { token: 1 },
  { token: 'x'.repeat(65) },
  { deadline: '5' },
  { padding: 'x'.repeat(8192) },
])('a request with change %# is none', (change) => {
  expect(openRequest(line({ ...request, ...change }))).toBeUndefined();
});

test.each(['', '\n', 'null\n', '{\n', '{"nsqube":1,"token":"1","channel":"c","error":7}\n'])(
  '%j is no reply',
  (body) => {
    expect(openReply(Buffer.from(body))).toBeUndefined();
  },
);
