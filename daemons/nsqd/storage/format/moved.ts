// Checks of messages that another node has sent, before they are stored.
import { frameLength, FrameType, MessageField } from '../../../../protocol/frames.js';

/** A batch has two bytes for the length of its note. */
const MAX_NOTE_BYTES = 16 * 1024;

/** Gives NaN unless the bytes are whole message frames, one after another. */
export function countFrames(frames: Buffer): number {
  let count = 0;
  for (let at = 0; at < frames.length; at += frameLength(frames, at), count++) {
    const isWhole =
      at + MessageField.body < frames.length &&
      frameLength(frames, at) > MessageField.body &&
      at + frameLength(frames, at) <= frames.length &&
      frames.readInt32BE(at + MessageField.type) === FrameType.message;
    if (!isWhole) return NaN;
  }
  return count;
}

/** A dead letter's note is a JSON object. */
export function isValidNote(note: Buffer): boolean {
  if (note.length > MAX_NOTE_BYTES) return false;
  const text = note.toString();
  try {
    return JSON.parse(text) !== null && text.startsWith('{');
  } catch {
    return false;
  }
}
