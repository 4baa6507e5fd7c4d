import { CommandReader, type CommandHandler } from '../../../protocol/command-reader.js';
import { LineTooLongError, ProtocolError, type ErrorCode } from '../../../protocol/errors.js';
import { errorFrame, HEARTBEAT_FRAME, NSQD_MAGIC } from '../../../protocol/frames.js';
import { messageOf } from '../../../runtime/errors.js';
import { noteBuffer } from '../../../runtime/heap.js';
import type { Logger } from '../../../runtime/logger.js';
import type { ClientBudgets } from '../connections/budgets.js';
import { ConnectionMemory } from './connection-memory.js';
import { restFromReading, type DirectSocket } from './direct-socket.js';
import { Liveness } from './liveness.js';
import { Output } from './output.js';
import { Replies, type ReplySink } from './replies.js';
import { Transport } from './transport.js';

/** No further input is read while this many publishes, or this much, wait for the disk... */
const MAX_PENDING = { replies: 16_384, bytes: 16 * 1024 * 1024 };
/** ...or this many bytes of replies wait for the client to read. */
const MAX_UNREAD_REPLY_BYTES = 64 * 1024;
const REST_MS = 1;

export interface ConnectionHandler extends CommandHandler {
  /** Too much of all clients' publishes waits for the disk. */
  readonly isNodeBackedUp: boolean;
  /** Asked after each read: whether more input can wait a moment, to be read in one go. */
  mayRest(): boolean;
  /** Its output is no longer backed up. */
  drained(): void;
  /** No more commands will come. Called once. */
  closing(): void;
}

export function publishFailure(verb: string, error: unknown): ProtocolError {
  return new ProtocolError(`E_${verb}_FAILED` as ErrorCode, `${verb} failed ${messageOf(error)}`);
}

/** One V2 client's stream: framing, the order of replies, flow control and closing. */
export class Connection implements ReplySink {
  readonly replies = new Replies(this);
  readonly transport: Transport;
  readonly output: Output;
  readonly liveness: Liveness;
  readonly memory: ConnectionMemory;
  /** Its input is not being read, because its publishes wait for the disk. */
  awaitsDisk = false;

  private readonly logger: Logger;
  private readonly reader: CommandReader;
  private isClosing = false;
  private isWaiting = false;
  private isResting = false;
  private inputEnded = false;
  private unreadReplyBytes = 0;

  constructor(
    socket: DirectSocket,
    private readonly handler: ConnectionHandler,
    { logger, budgets }: { logger: Logger; budgets: ClientBudgets },
    private readonly remote: string,
  ) {
    this.logger = logger;
    this.reader = new CommandReader(NSQD_MAGIC, handler);
    this.transport = new Transport(socket, {
      data: (chunk) => {
        noteBuffer(chunk.length);
        this.read(chunk);
        if (!this.isResting && handler.mayRest()) this.rest();
      },
      end: () => {
        const reason = this.transport.decodeError?.message;
        // Not a warning: nsqjs sends its last command uncompressed.
        if (reason) logger.info({ remote, reason }, 'cannot decompress what a client sent');
        this.inputEnded = true;
        this.read();
      },
      queued: () => {
        this.memory.gate.queued();
      },
      drain: () => {
        this.memory.gate.drained();
        this.unreadReplyBytes = 0;
        this.advanced();
        handler.drained();
      },
      error: (error) => {
        logger.debug({ remote, reason: error.message }, 'lost a client');
        this.transport.destroy();
      },
    });
    this.output = new Output(this.transport, () => {
      handler.drained();
    });
    this.memory = new ConnectionMemory(this, this.reader, handler, budgets);
    this.liveness = new Liveness(this.transport, {
      sendHeartbeat: () => {
        this.write(HEARTBEAT_FRAME);
      },
      isExcused: () => this.isExcused || this.memory.holdsInputBack,
      gone: (reason) => {
        this.drop(reason);
      },
    });
    socket.on('close', () => {
      this.memory.close();
      this.close();
    });
  }

  get isOpen(): boolean {
    return !this.isClosing;
  }

  get awaitsBody(): boolean {
    return this.reader.awaitsBody;
  }

  /** Its commands are not being run, because earlier ones are still under way. */
  get isExcused(): boolean {
    return this.awaitsDisk || this.isWaiting;
  }

  drop(reason: string): void {
    this.logger.warn({ remote: this.remote, reason }, 'dropped a client');
    this.transport.destroy();
  }

  write(bytes: Buffer): void {
    if (!this.output.send(bytes)) this.unreadReplyBytes += bytes.length;
  }

  /** Call only while commands are held back. */
  takeUnread(): Buffer {
    return this.reader.takeUnread();
  }

  /** Holds back the next commands until `work` is done. If it rejects, that is a fatal error. */
  waitFor(work: Promise<void>): void {
    this.isWaiting = true;
    this.reader.pause();
    work.then(
      () => {
        this.isWaiting = false;
        this.read();
      },
      (error: unknown) => {
        this.fail(error);
      },
    );
  }

  /** Runs no further command, and closes once those before have been answered. */
  close(): void {
    if (!this.isClosing) {
      this.isClosing = true;
      this.reader.pause();
      this.memory.releaseInput();
      this.liveness.stop();
      this.handler.closing();
    }
    this.advanced();
  }

  storeFailed(verb: string, error: unknown): void {
    this.write(errorFrame(publishFailure(verb, error).message));
    this.close();
  }

  advanced(): void {
    const { transport, replies } = this;
    if (this.isClosing) {
      this.output.flush();
      if (replies.pending === 0) transport.close();
      return;
    }
    const awaitedDisk = this.awaitsDisk;
    this.awaitsDisk =
      replies.pending > MAX_PENDING.replies ||
      replies.pendingBytes > MAX_PENDING.bytes ||
      (replies.pending > 0 && this.handler.isNodeBackedUp);
    if (awaitedDisk) this.liveness.sawCommand();
    const backedUp = this.awaitsDisk || this.unreadReplyBytes > MAX_UNREAD_REPLY_BYTES;
    if (backedUp || this.isWaiting || this.memory.holdsInputBack) transport.stream.pause();
    else if (transport.stream.isPaused()) transport.stream.resume();
  }

  /** Runs the commands in `chunk` or, without one, those that were held back. */
  private read(chunk?: Buffer): void {
    if (this.isClosing) return;
    const { reader } = this;
    const before = reader.commandCount;
    try {
      if (chunk) reader.push(chunk);
      else if (!this.isWaiting) reader.resume();
      if (reader.commandCount !== before) {
        this.liveness.sawCommand();
        this.memory.sawCommand();
      }
      if (this.inputEnded && !this.isWaiting) {
        reader.finish();
        this.close();
      }
      if (reader.unreadBytes > 0) this.memory.coverInput();
      this.advanced();
    } catch (error) {
      this.fail(error);
    }
  }

  /** go-nsq writes each FIN by itself, and to wake for one costs more than all else about a message. */
  private rest(): void {
    this.isResting = true;
    // First, this turn reads all that there is.
    setImmediate(restFromReading, this.transport.wire, REST_MS, () => (this.isResting = false));
  }

  /** Tells the client of an error in the protocol, logs any error, and closes. */
  fail(error: unknown): void {
    const { remote } = this;
    if (error instanceof ProtocolError && !this.isClosing)
      this.replies.send(errorFrame(error.message));
    if (error instanceof ProtocolError || error instanceof LineTooLongError) {
      this.logger.warn({ remote, reason: error.message }, 'refused a client');
    } else {
      this.logger.error({ remote, err: error }, 'a command failed');
    }
    this.close();
  }
}
