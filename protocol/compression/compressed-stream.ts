import { Duplex, finished } from 'node:stream';
import type { Codec } from './codec.js';

type Done = (error?: Error | null) => void;

/**
 * The plain bytes of a compressed `wire`, with backpressure both ways. Corked writes share one
 * flush. It closes with the wire, whose errors are left to the wire's owner.
 */
export class CompressedStream extends Duplex {
  /** Why the input ended early, if it could not be decoded. Output still works then. */
  decodeError: Error | undefined;
  private isDiscarding = false;

  constructor(
    private readonly wire: Duplex,
    private readonly codec: Codec,
  ) {
    super({ allowHalfOpen: true });
    const { encoder, decoder } = codec;
    const endInput = (error?: Error): void => {
      this.decodeError = error;
      this.discardInput();
    };
    decoder.on('data', (plain: Buffer) => {
      if (!this.isDiscarding && !this.push(plain)) decoder.pause();
    });
    decoder.on('end', endInput).on('error', endInput);
    encoder.on('error', (error) => this.destroy(error));
    wire.on('close', () => {
      // What arrived before an orderly end may still be on its way to the reader.
      const isOrderly = wire.readableEnded && wire.writableFinished;
      if (isOrderly && this.readable) this.once('end', () => this.destroy());
      else this.destroy();
    });
    wire.pipe(decoder);
    encoder.pipe(wire);
  }

  /** Ends the input here. The wire is still read, but nothing more is inflated. */
  discardInput(): void {
    if (this.isDiscarding) return;
    this.isDiscarding = true;
    this.wire.unpipe(this.codec.decoder).resume();
    this.codec.decoder.destroy();
    this.push(null);
  }

  override _read(): void {
    this.codec.decoder.resume();
  }

  override _writev(writes: { chunk: Buffer }[], done: Done): void {
    this.codec.encoder.write(Buffer.concat(writes.map(({ chunk }) => chunk)), done);
  }

  override _final(done: Done): void {
    this.codec.encoder.end();
    // Waits for the peer's end too: closing over unread input would reset the connection.
    finished(this.wire, () => {
      done();
    });
  }

  override _destroy(error: Error | null, done: Done): void {
    for (const stream of [this.wire, this.codec.encoder, this.codec.decoder]) stream.destroy();
    done(error);
  }
}
