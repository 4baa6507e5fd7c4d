import type { Socket } from 'node:net';
import { CommandReader, type CommandHandler } from '../../../protocol/command-reader.js';
import { LineTooLongError, ProtocolError, type ErrorCode } from '../../../protocol/errors.js';
import { errorFrame, HEARTBEAT_FRAME, NSQD_MAGIC } from '../../../protocol/frames.js';
import { messageOf } from '../../common/errors.js';
import { closeGently } from '../../common/listen.js';
import type { Logger } from '../../common/logger.js';
import { Liveness } from './liveness.js';
import { Replies, type ReplySink } from './replies.js';

/** No further message is sent while this much output waits. */
const CONGESTED_BYTES = 1024 * 1024;
/** No further input is read while this many replies wait for the disk... */
const MAX_PENDING_REPLIES = 16_384;
/** ...or this many bytes of them wait for the client to read. */
const MAX_UNREAD_REPLY_BYTES = 64 * 1024;

export interface ConnectionHandler extends CommandHandler {
  /** Its output is no longer backed up. */
  drained(): void;
  /** No more commands will come. Called once. */
  closing(): void;
}

export function publishFailure(verb: string, error: unknown): ProtocolError {
  return new ProtocolError(`E_${verb}_FAILED` as ErrorCode, `${verb} failed ${messageOf(error)}`);
}

/** The transport of one V2 client: framing, the order of replies, flow control and closing. */
export class Connection implements ReplySink {
  readonly replies = new Replies(this);
  readonly liveness: Liveness;

  private readonly reader: CommandReader;
  private isClosing = false;
  private isWaiting = false;
  private inputEnded = false;
  private unreadReplyBytes = 0;

  constructor(
    private readonly socket: Socket,
    private readonly handler: ConnectionHandler,
    private readonly logger: Logger,
    private readonly remote: string,
  ) {
    this.reader = new CommandReader(NSQD_MAGIC, handler);
    this.liveness = new Liveness(socket, {
      sendHeartbeat: () => {
        this.write(HEARTBEAT_FRAME);
      },
      gone: (reason) => {
        logger.warn({ remote, reason }, 'dropped a client');
        socket.destroy();
      },
    });
    socket.on('data', (chunk: Buffer) => {
      this.read(chunk);
    });
    socket.on('end', () => {
      this.inputEnded = true;
      this.read();
    });
    socket.on('drain', () => {
      this.unreadReplyBytes = 0;
      this.advanced();
      handler.drained();
    });
    socket.on('error', (error) => {
      logger.debug({ remote, reason: error.message }, 'lost a client');
    });
    socket.on('close', () => {
      this.close();
    });
  }

  get congested(): boolean {
    return this.socket.writableLength >= CONGESTED_BYTES;
  }

  get awaitsBody(): boolean {
    return this.reader.awaitsBody;
  }

  /** All the messages of one dispatch leave in one system call. */
  deliver(frames: Buffer): void {
    const { socket } = this;
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(uncork, socket);
    }
    socket.write(frames);
  }

  write(bytes: Buffer): void {
    if (this.socket.writable && !this.socket.write(bytes)) this.unreadReplyBytes += bytes.length;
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
    const { socket, replies } = this;
    if (this.isClosing) {
      if (replies.pending === 0 && !socket.writableEnded) closeGently(socket);
      return;
    }
    const backedUp =
      replies.pending > MAX_PENDING_REPLIES || this.unreadReplyBytes > MAX_UNREAD_REPLY_BYTES;
    if (backedUp || this.isWaiting) socket.pause();
    else if (socket.isPaused()) socket.resume();
  }

  /** Runs the commands in `chunk` or, without one, those that were held back. */
  private read(chunk?: Buffer): void {
    if (this.isClosing) return;
    const { reader } = this;
    const before = reader.commandCount;
    try {
      if (chunk) reader.push(chunk);
      else if (!this.isWaiting) reader.resume();
      if (reader.commandCount !== before) this.liveness.sawCommand();
      if (this.inputEnded && !this.isWaiting) {
        reader.finish();
        this.close();
      }
      this.advanced();
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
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

function uncork(socket: Socket): void {
  socket.uncork();
}
