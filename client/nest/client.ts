import { setImmediate as nextTurn } from 'node:timers/promises';
import type { MessageHeaders } from '../../protocol/envelope.js';
import { ResponderError } from '../errors.js';
import { only, warnOfUnknown } from '../option-names.js';
import { Producer, PRODUCER_OPTIONS, type ProducerOptions } from '../producer/producer.js';
import { REQUESTER_OPTIONS, type RequesterOptions } from '../request/options.js';
import { Requester } from '../request/requester.js';
import { BodyFormat, FORMAT_OPTIONS, type Body, type FormatOptions } from './body-format.js';
import {
  ClientProxy,
  Logger,
  type MsPattern,
  type ReadPacket,
  type WritePacket,
} from './framework.js';
import { NsqRecord, type NsqRecordOptions } from './record.js';
import { RPC_EXCEPTION } from './replies.js';
import { StatusWatch, type NsqEvents } from './status.js';
import { refuseWildcards, topicOf } from './topic-names.js';

/** Those of a `Producer` and a `Requester`, except that `timeoutMs` is 60 s by default. */
export interface NsqClientOptions extends ProducerOptions, RequesterOptions, FormatOptions {}

const logger = new Logger('NsqClient');

/** The options of a client's two halves. Trouble goes to Nest's log by default. */
export function split(options: NsqClientOptions): [ProducerOptions, RequesterOptions] {
  const onError = ({ message }: Error): void => {
    logger.error(message);
  };
  const all = { ...options, onError: options.onError ?? onError };
  return [
    only<ProducerOptions>(PRODUCER_OPTIONS, all),
    only<RequesterOptions>(REQUESTER_OPTIONS, all),
  ];
}

/**
 * Nest's `ClientProxy` for NSQ. An `emit` completes once a node has stored the event.
 * Its status is typed as any string, or `ClientsModule` would not take it as a `customClass`.
 */
export class NsqClient extends ClientProxy<NsqEvents> {
  private readonly watch = new StatusWatch(this._status$);
  private readonly format: BodyFormat;
  /** Events that are not stored yet, some of which may still be with the serializer. */
  private readonly emitting = new Set<Promise<void>>();
  /** Replaced at `close`, as a `ClientProxy` may be used again. Neither connects until it is used. */
  private halves: { producer: Producer; requester: Requester };
  private connecting: Promise<void> | undefined;

  constructor(private readonly options: NsqClientOptions) {
    super();
    warnOfUnknown('NsqClient', options, {
      ...PRODUCER_OPTIONS,
      ...REQUESTER_OPTIONS,
      ...FORMAT_OPTIONS,
    });
    this.format = new BodyFormat(options);
    this.halves = this.newHalves();
  }

  /** For a health check. Once asked, the client stays connected even with nothing to send. */
  get isConnected(): boolean {
    return this.halves.producer.isConnected;
  }

  connect(): Promise<void> {
    return (this.connecting ??= this.halves.producer.connect().then(
      () => {
        this.watch.start(() => this.isConnected);
      },
      (error: unknown) => {
        this.connecting = undefined;
        throw error;
      },
    ));
  }

  /** Waits until what was emitted is stored, and fails the requests that are pending. */
  async close(): Promise<void> {
    // Nest hands over an event only after `connect`, and a few promises later.
    await this.connecting?.catch(() => undefined);
    await nextTurn();
    const { producer, requester } = this.halves;
    this.watch.stop();
    this.halves = this.newHalves();
    this.connecting = undefined;
    const stored = Promise.allSettled(this.emitting);
    await Promise.all([stored.then(() => producer.close()), requester.close()]);
  }

  override on(event: keyof NsqEvents, callback: () => void): void {
    this.watch.events.on(event, callback);
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Nest's signature
  unwrap<Halves = { producer: Producer; requester: Requester }>(): Halves {
    return this.halves as Halves;
  }

  protected async dispatchEvent<Result>(packet: ReadPacket): Promise<Result> {
    const { producer } = this.halves;
    const stored = this.unpack(packet, this.options.headers ?? false).then(
      ({ topic, body, options }) => producer.publish(topic, body, options),
    );
    this.emitting.add(stored);
    await stored.finally(() => this.emitting.delete(stored));
    return undefined as Result;
  }

  protected publish(packet: ReadPacket, callback: (packet: WritePacket) => void): () => void {
    const unsubscribed = new AbortController();
    const { requester } = this.halves;
    const relay = async (): Promise<void> => {
      const { topic, body, options } = await this.unpack(packet, true);
      const { signal } = unsubscribed;
      for await (const reply of requester.stream(topic, body, { ...options, signal })) {
        // As on Nest's other transports, a handler that returns nothing gives no value.
        if (reply.body.length === 0) continue;
        const { err, response } = await this.format.readReply(reply);
        if (err || response !== undefined) callback({ err, response });
      }
      callback({ isDisposed: true });
    };
    relay().catch((error: unknown) => {
      const isNests = error instanceof ResponderError && error.code === RPC_EXCEPTION;
      callback({ err: (isNests && error.data) || error, isDisposed: true });
    });
    return () => {
      unsubscribed.abort();
    };
  }

  /** What Nest 12's instrumentation attaches goes along only if the body `hasEnvelope` anyway. */
  private async unpack(
    packet: ReadPacket,
    hasEnvelope: boolean,
  ): Promise<{ topic: string; body: Body; options: NsqRecordOptions }> {
    refuseWildcards(packet.pattern);
    const topic = topicOf(this.normalizePattern(packet.pattern as MsPattern));
    const given: unknown = packet.data;
    const record: NsqRecord = given instanceof NsqRecord ? given : new NsqRecord(given);
    const { data, options } = record;
    const written = await this.format.writeMessage(packet.pattern, data);
    if (!(hasEnvelope || written.headers || options.headers)) {
      return { topic, body: written.body, options };
    }
    const { metadata } = packet as { metadata?: MessageHeaders };
    const headers = { ...metadata, ...written.headers, ...options.headers };
    const isBare = Object.keys(headers).length === 0 && !options.headers;
    return { topic, body: written.body, options: isBare ? options : { ...options, headers } };
  }

  private newHalves(): NsqClient['halves'] {
    const [ofProducer, ofRequester] = split(this.options);
    return {
      producer: new Producer(ofProducer),
      requester: new Requester({ ...ofRequester, timeoutMs: ofRequester.timeoutMs ?? 60_000 }),
    };
  }
}
