import { expect, test } from '@jest/globals';
import { filtered } from './json-filter.js';

const BODY = '{"id": 9007199254740993, "kind":"a,\\"}", "n":1.0, "in":{"deep":[1,{"x":2}]}}';

const pass = (body: string, field = '', value = '', ...kept: string[]) =>
  filtered(Buffer.from(body), {
    requireJsonField: field,
    requireJsonValue: value,
    whitelistJsonField: kept,
  })?.toString();

test.each([
  ['kind', '', true],
  ['kind', 'a,"}', true],
  ['kind', 'b', false],
  ['n', '1', true],
  ['id', '9007199254740993', true],
  ['id', '9007199254740992', false],
  ['deep', '', false],
])('requiring %s to be %j passes: %s', (field, value, passes) => {
  expect(pass(BODY, field, value)).toBe(passes ? BODY : undefined);
});

test('a whitelist keeps values digit for digit', () => {
  expect(pass(BODY, '', '', 'in', 'id', 'absent')).toBe(
    '{"id":9007199254740993,"in":{"deep":[1,{"x":2}]}}',
  );
});

test('only a filter drops what is no JSON object', () => {
  expect([pass('text'), pass('text', 'a'), pass('["a"]', 'a')]).toEqual([
    'text',
    undefined,
    undefined,
  ]);
});
