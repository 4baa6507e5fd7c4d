import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { FrameReader } from './frame-reader.js';
import { OK_FRAME, responseFrame } from './frames.js';

test('frames come out whole, wherever the input is cut', () => {
  const cutsEvery = fc.integer({ min: 1, max: 40 });
  fc.assert(
    fc.property(fc.array(fc.string()), cutsEvery, (texts, step) => {
      const [input, reader] = [Buffer.concat(texts.map(responseFrame)), new FrameReader()];
      const read: string[] = [];
      for (let at = 0; at < input.length; at += step) {
        reader.push(input.subarray(at, at + step));
        for (let frame; (frame = reader.next());) read.push(frame.toString('utf8', 8));
      }
      expect(read).toEqual(texts);
    }),
    { seed: 1 },
  );
});

test('what follows a frame can be taken for another layer', () => {
  const reader = new FrameReader();
  reader.push(Buffer.concat([OK_FRAME, Buffer.from('compressed')]));
  expect(reader.next()).toEqual(OK_FRAME);
  expect(reader.takeUnread().toString()).toBe('compressed');
  expect(reader.next()).toBeUndefined();
});

test.each(['HTTP/1.1 400', '\0\0\0\x02OK'])('%j is refused at once', (input) => {
  const reader = new FrameReader();
  reader.push(Buffer.from(input));
  expect(() => reader.next()).toThrow("not NSQ's TCP protocol");
});
