import type { TLSSocket } from 'node:tls';

const PIECE_BYTES = 64 * 1024;

type Done = (error?: Error | null) => void;

/**
 * Makes the socket encrypt a large write piece by piece. Node otherwise encrypts all of it at
 * once, into a buffer that the connection keeps until it closes.
 */
export function writeInPieces(socket: TLSSocket): TLSSocket {
  const writeOne = socket._write.bind(socket);
  const writeMany = socket._writev?.bind(socket) as NonNullable<TLSSocket['_writev']>;
  const writeAll = (parts: Buffer[], first: number, done: Done): void => {
    const piece: { chunk: Buffer; encoding: BufferEncoding }[] = [];
    let next = first;
    for (let room = PIECE_BYTES; room > 0 && next < parts.length;) {
      const part = parts[next] as Buffer;
      const chunk = part.length > room ? part.subarray(0, room) : part;
      if (chunk === part) next++;
      else parts[next] = part.subarray(room);
      piece.push({ chunk, encoding: 'buffer' as BufferEncoding });
      room -= chunk.length;
    }
    writeMany(piece, (error) => {
      if (error || next === parts.length) done(error);
      else writeAll(parts, next, done);
    });
  };
  socket._write = (chunk: Buffer, encoding, done) => {
    if (chunk.length <= PIECE_BYTES) writeOne(chunk, encoding, done);
    else writeAll([chunk], 0, done);
  };
  socket._writev = (writes: { chunk: Buffer }[], done) => {
    writeAll(
      writes.map(({ chunk }) => chunk),
      0,
      done,
    );
  };
  return socket;
}
