import { parseAddress } from '../../protocol/address.js';
import type { DeadLetterNote } from '../../protocol/dead-letters.js';
import { FrameType, HEARTBEAT_FRAME, MessageField } from '../../protocol/frames.js';
import { Deadline } from '../deadline.js';
import { ConnectionError, reasonOf, ServerError } from '../errors.js';
import type { ConnectionSettings } from './options.js';
import { Wire } from './wire.js';

export type Failure = ServerError | ConnectionError;

/** Gets the text of a response, nsqd's refusal, or the loss of the connection. */
export type AnswerCallback = (answer: string | Failure) => void;

/** What a node has granted in IDENTIFY. */
export interface Terms {
  maxReady: number;
  messageTimeoutMs: number;
  /** No touch keeps a message in flight for longer. */
  maxMessageTimeoutMs: number;
  /** The longest delay of a requeue. Go nsqd does not say. */
  maxDelayMs?: number;
  /** It knows inboxes, and says when a request has no responders. */
  knowsRequests?: boolean;
  /** It takes REL. */
  knowsRelease?: boolean;
  /** It takes REJ, and says where a dead letter came from. */
  knowsDeadLetters?: boolean;
  /** It takes NAK. */
  knowsRequeueReasons?: boolean;
  /** A publish to a full queue leaves the connection open. */
  refusesSoftly?: boolean;
}

/** These follow commands that have no answer otherwise, and leave the connection open. */
const UNSOLICITED = /^E_(FIN|REQ|REL|REJ|TOUCH)_FAILED$/;

export const isQueueFull = ({ code, message }: ServerError): boolean =>
  /^E_[MD]?PUB_FAILED$/.test(code) && message.includes(' is full: its max_depth ');

/** One connection to an nsqd: matches answers to commands in order, and notices silence. */
export class Connection {
  /** What a node that does not negotiate grants. */
  terms: Terms = { maxReady: 2500, messageTimeoutMs: 60_000, maxMessageTimeoutMs: 900_000 };
  onMessage: ((frame: Buffer, note?: DeadLetterNote) => void) | undefined;
  readonly wire: Wire;
  /** Resolves with the reason, after every command has had its callback. */
  readonly closed: Promise<Failure>;

  private readonly lifetime = new AbortController();
  private readonly awaited: AnswerCallback[] = [];
  private readonly silence: Deadline;
  private readonly overdue: Deadline;
  private failure: Failure | undefined;
  /** It describes the next message. */
  private note: DeadLetterNote | undefined;
  private isEnding = false;
  private resolveClosed!: (reason: Failure) => void;

  constructor(
    readonly address: string,
    private readonly settings: ConnectionSettings,
  ) {
    const { heartbeatIntervalMs, answerTimeoutMs } = settings;
    const target = parseAddress(address);
    if (!target) throw new ConnectionError(`${JSON.stringify(address)} is not host:port`);
    this.closed = new Promise((resolve) => (this.resolveClosed = resolve));
    this.wire = new Wire(target, {
      frame: this.receive.bind(this),
      ended: (cause) => {
        this.destroy(cause ? reasonOf(cause) : 'the node closed the connection', cause);
      },
    });
    this.silence = new Deadline(2 * heartbeatIntervalMs, () => {
      this.destroy(`silent for ${2 * heartbeatIntervalMs} ms`);
    });
    this.overdue = new Deadline(answerTimeoutMs, () => {
      if (this.awaited.length === 0 && !this.isEnding) return;
      this.destroy(`no answer within ${answerTimeoutMs} ms`);
    });
  }

  get isOpen(): boolean {
    return this.failure === undefined;
  }

  /** Aborts when the connection closes. */
  get signal(): AbortSignal {
    return this.lifetime.signal;
  }

  /** For a command that has no answer. Does nothing once the connection is closed. */
  send(command: Buffer | string): void {
    if (this.isOpen) this.wire.write(command);
  }

  command(command: Buffer | string, callback: AnswerCallback): void {
    if (this.failure) {
      process.nextTick(callback, this.lossAfter(this.failure));
      return;
    }
    if (this.awaited.push(callback) === 1) this.overdue.restart();
    this.wire.write(command);
  }

  ask(command: Buffer | string): Promise<string> {
    return new Promise((resolve, reject) => {
      this.command(command, (answer) => {
        if (typeof answer === 'string') resolve(answer);
        else reject(answer);
      });
    });
  }

  /** Resolves once the node has run all that was sent, or the connection is lost. */
  async end(): Promise<void> {
    if (this.isOpen && !this.isEnding) {
      this.isEnding = true;
      this.overdue.restart();
      this.wire.end();
    }
    await this.closed;
  }

  destroy(reason: string, cause?: Error): void {
    this.fail(new ConnectionError(`${this.address}: ${reason}`, cause && { cause }));
  }

  private receive(frame: Buffer): void {
    if (this.failure) return;
    this.silence.restart();
    const type = frame.readInt32BE(MessageField.type);
    if (type === FrameType.message) {
      if (frame.length < MessageField.body) throw new Error('a message frame is cut short');
      const { note } = this;
      this.note = undefined;
      this.onMessage?.(frame, note);
    } else if (frame.equals(HEARTBEAT_FRAME)) {
      this.send('NOP\n');
    } else {
      const text = frame.toString('utf8', MessageField.timestamp);
      if (type === FrameType.response) this.answer(text);
      else if (type === FrameType.error) this.refused(new ServerError(this.address, text));
      else if (type === FrameType.note) this.note = JSON.parse(text) as DeadLetterNote;
      else throw new Error(`frame type ${type} is not NSQ's TCP protocol`);
    }
  }

  private answer(answer: string | ServerError): void {
    this.overdue.restart();
    this.awaited.shift()?.(answer);
  }

  private refused(error: ServerError): void {
    if (UNSOLICITED.test(error.code)) this.settings.report(error);
    else if (error.code === 'E_NO_RESPONDERS') this.answer(error);
    else if (this.terms.refusesSoftly && isQueueFull(error)) this.answer(error);
    else this.fail(error);
  }

  /** An error frame belongs to the oldest command. The others just lose their connection. */
  private fail(failure: Failure): void {
    if (this.failure) return;
    this.failure = failure;
    this.silence.cancel();
    this.overdue.cancel();
    this.wire.destroy();
    this.lifetime.abort(failure);
    const loss = this.lossAfter(failure);
    this.awaited.splice(0).forEach((callback, index) => {
      callback(index === 0 ? failure : loss);
    });
    this.resolveClosed(failure);
  }

  private lossAfter(cause: Failure): ConnectionError {
    if (!(cause instanceof ServerError)) return cause;
    return new ConnectionError(`${this.address} closed after ${cause.code}`, { cause });
  }
}
