import { SIZE_BYTES } from './command-reader.js';
import { sized } from './frames.js';

export function commandWithBody(line: string, body: Buffer | string): Buffer {
  return Buffer.concat([Buffer.from(`${line}\n`), sized(body)]);
}

/** PUB, DPUB or MPUB, whichever fits. Only a single message can be deferred. */
export function publishCommand(topic: string, bodies: readonly Buffer[], delayMs = 0): Buffer {
  const [only] = bodies;
  if (only && bodies.length === 1) {
    return commandWithBody(delayMs > 0 ? `DPUB ${topic} ${delayMs}` : `PUB ${topic}`, only);
  }
  const line = `MPUB ${topic}\n`;
  const size = bodies.reduce((sum, body) => sum + SIZE_BYTES + body.length, SIZE_BYTES);
  const command = Buffer.allocUnsafe(line.length + SIZE_BYTES + size);
  let at = command.writeInt32BE(size, command.write(line, 'latin1'));
  at = command.writeInt32BE(bodies.length, at);
  for (const body of bodies) {
    at = command.writeInt32BE(body.length, at);
    at += body.copy(command, at);
  }
  return command;
}
