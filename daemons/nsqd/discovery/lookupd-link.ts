import { connect, type Socket } from 'node:net';
import { formatAddress, type Address } from '../../../protocol/address.js';
import { SIZE_BYTES } from '../../../protocol/command-reader.js';
import { sized } from '../../../protocol/frames.js';
import { LOOKUPD_MAGIC, parseIdentity, type PeerIdentity } from '../../../protocol/lookupd.js';
import { answerDeadline } from '../../../runtime/deadline.js';
import { asError } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';

const PING_INTERVAL_MS = 15_000;
/** With a command unanswered, a lookupd that is silent for this long counts as gone. */
const REPLY_TIMEOUT_MS = 5000;
/** A lookupd that has restarted gets the records of queues back from the nodes that reconnect. */
const RETRY_MS = { least: 100, most: 1000 };
const MAX_REPLY_BYTES = 64 * 1024;

export interface LinkOwner {
  identity: PeerIdentity;
  /** A REGISTER line for each topic and channel that exists now. */
  registrations(): string[];
  /** An attempt to connect has succeeded or failed. */
  attempted(): void;
}

/** The connection to one lookupd. Commands go in order, and a reconnect registers all again. */
export class LookupdLink {
  /** Where the lookupd serves HTTP. Set only while it is connected. */
  httpAddress: string | undefined;
  hasBeenTried = false;

  private socket: Socket | undefined;
  private input: Buffer = Buffer.alloc(0);
  private unanswered = 0;
  private failures = 0;
  private cancelDeadline: (() => void) | undefined;
  private onAnswered: (() => void) | undefined;
  /** The next ping while connected, otherwise the next attempt. */
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly address: Address,
    private readonly owner: LinkOwner,
    private readonly logger: Logger,
  ) {
    this.connect();
  }

  /** Dropped while disconnected: the reconnect sends the state of that time. */
  announce(line: string): void {
    if (this.httpAddress !== undefined) this.send(`${line}\n`);
  }

  /** Resolves once every command has its answer, or the connection is given up. */
  answered(): Promise<void> {
    if (this.httpAddress === undefined || this.unanswered === 0) return Promise.resolve();
    return new Promise((resolve) => (this.onAnswered = resolve));
  }

  close(): void {
    this.socket?.destroy();
    this.reset();
  }

  private connect(): void {
    const socket = connect({ ...this.address, noDelay: true });
    this.socket = socket;
    let reason = 'it closed the connection';
    socket.on('error', (error) => (reason = error.message));
    socket.on('close', () => {
      if (this.socket === socket) this.retry(reason);
    });
    socket.on('data', (chunk: Buffer) => {
      try {
        this.read(chunk);
      } catch (error) {
        socket.destroy(asError(error));
      }
    });
    const identity = sized(JSON.stringify(this.owner.identity));
    this.send(Buffer.concat([Buffer.from(`${LOOKUPD_MAGIC}IDENTIFY\n`), identity]));
  }

  private send(command: Buffer | string): void {
    this.socket?.write(command);
    if (this.unanswered++ === 0) this.restartDeadline();
  }

  private restartDeadline(): void {
    this.cancelDeadline?.();
    if (this.unanswered === 0) return;
    this.cancelDeadline = answerDeadline(REPLY_TIMEOUT_MS, () => {
      this.socket?.destroy(new Error(`no answer within ${REPLY_TIMEOUT_MS} ms`));
    });
  }

  private read(chunk: Buffer): void {
    this.input = Buffer.concat([this.input, chunk]);
    while (this.input.length >= SIZE_BYTES) {
      const end = SIZE_BYTES + this.input.readUInt32BE(0);
      if (end > MAX_REPLY_BYTES || this.unanswered === 0) {
        throw new Error('it does not speak the TCP protocol of nsqlookupd');
      }
      if (this.input.length < end) return;
      const reply = this.input.subarray(SIZE_BYTES, end);
      this.input = this.input.subarray(end);
      if (--this.unanswered === 0) this.onAnswered?.();
      this.restartDeadline();
      if (reply.toString('latin1', 0, 2) === 'E_') throw new Error(reply.toString());
      if (this.httpAddress === undefined) this.identified(parseIdentity(reply));
    }
  }

  private identified({ broadcast_address: host, http_port: port }: PeerIdentity): void {
    this.httpAddress = formatAddress({ host, port });
    this.failures = 0;
    this.logger.info({ lookupd: formatAddress(this.address) }, 'connected to a lookupd');
    this.socket?.cork();
    for (const line of this.owner.registrations()) this.announce(line);
    this.socket?.uncork();
    this.timer = setInterval(() => {
      this.announce('PING');
    }, PING_INTERVAL_MS);
    this.tried();
  }

  private retry(reason: string): void {
    const fields = { lookupd: formatAddress(this.address), reason };
    this.logger[this.failures === 0 ? 'warn' : 'debug'](fields, 'cannot reach a lookupd');
    this.reset();
    const ceiling = Math.min(RETRY_MS.most, RETRY_MS.least * 2 ** this.failures++);
    this.timer = setTimeout(
      () => {
        this.connect();
      },
      ceiling * (0.5 + Math.random() / 2),
    );
    this.tried();
  }

  private tried(): void {
    this.hasBeenTried = true;
    this.owner.attempted();
  }

  private reset(): void {
    clearTimeout(this.timer);
    this.cancelDeadline?.();
    this.socket = this.httpAddress = undefined;
    this.input = Buffer.alloc(0);
    this.unanswered = 0;
    this.onAnswered?.();
  }
}
