import type { CommandReader } from '../../../protocol/command-reader.js';
import { ProtocolError, type ErrorCode } from '../../../protocol/errors.js';
import { messageOf } from '../../../runtime/errors.js';
import type { ClientBudgets } from '../connections/budgets.js';
import {
  READ_AHEAD_BYTES,
  Reservation,
  STALLED_SENDER,
  type Sender,
} from '../connections/input-budget.js';
import {
  OutputGate,
  STALLED_RECEIVER,
  type MessageReceiver,
} from '../connections/output-budget.js';
import type { Liveness } from './liveness.js';
import type { Output } from './output.js';
import type { Transport } from './transport.js';

interface MeteredConnection {
  readonly transport: Transport;
  readonly output: Output;
  readonly liveness: Liveness;
  readonly isOpen: boolean;
  readonly isExcused: boolean;
  /** Decides anew whether its input is read. */
  advanced(): void;
  drop(reason: string): void;
}

interface OutputListener {
  drained(): void;
}

/** Holds one connection, its input and its output to the node's budgets. */
export class ConnectionMemory {
  readonly gate: OutputGate;
  /** Most connections never need one. */
  private reservation: Reservation | undefined;
  private chargedBytes = 0;

  constructor(
    private readonly connection: MeteredConnection,
    private readonly reader: CommandReader,
    listener: OutputListener,
    private readonly budgets: ClientBudgets,
  ) {
    this.gate = new OutputGate(budgets.output, new ConnectionReceiver(connection, listener));
  }

  get holdsInputBack(): boolean {
    return this.reservation?.isWaiting === true;
  }

  get holdsOutputBack(): boolean {
    return this.gate.wantedBytes > 0;
  }

  /** Adds to what the connection costs. Throws `MemoryFullError` if the node has no room for it. */
  charge(cost: number): void {
    if (!this.connection.isOpen) return;
    this.budgets.connections.charge(cost);
    this.chargedBytes += cost;
  }

  /** Each command queues for memory anew, so that a busy publisher keeps no other waiting. */
  sawCommand(): void {
    this.reservation?.release();
    this.gate.sawCommand();
  }

  /** Call after a read that ends inside a command. */
  coverInput(): void {
    const { reader, connection } = this;
    const { input } = this.budgets;
    if (!connection.isOpen) return;
    const { socket, stream } = connection.transport;
    const reservation = (this.reservation ??= new Reservation(input, senderOf(connection)));
    const readAheadBytes = stream === socket ? 0 : READ_AHEAD_BYTES;
    try {
      reservation.cover(reader.expectedBytes, reader.unreadBytes, readAheadBytes);
    } catch (error) {
      throw memoryRefusal('E_PUB_FAILED', error);
    }
    if (reservation.isWaiting) reader.shrink();
    if (input.hasWaiters) socket.hasSmallReads = true;
  }

  /** Call when no more commands will be run. */
  releaseInput(): void {
    this.reader.takeUnread();
    this.reservation?.release();
  }

  /** Call once the socket has closed. */
  close(): void {
    this.gate.close();
    this.budgets.connections.refund(this.chargedBytes);
  }
}

export function memoryRefusal(code: ErrorCode, error: unknown): ProtocolError {
  return new ProtocolError(code, messageOf(error));
}

function senderOf(connection: MeteredConnection): Sender {
  return {
    isExcused: () => connection.isExcused,
    resume() {
      connection.liveness.sawCommand();
      connection.advanced();
    },
    drop() {
      connection.drop(STALLED_SENDER);
    },
  };
}

class ConnectionReceiver implements MessageReceiver {
  constructor(
    private readonly connection: MeteredConnection,
    private readonly listener: OutputListener,
  ) {}

  queuedBytes(): number {
    const { stream, wire } = this.connection.transport;
    if (stream.destroyed) return 0;
    // Compression keeps the plain bytes until its own have been sent.
    return stream === wire ? stream.writableLength : 2 * stream.writableLength;
  }

  sentBytes(): number {
    return this.connection.transport.socket.sentBytes;
  }

  gatheredBytes(): number {
    return this.connection.output.gatheredBytes;
  }

  flush(): void {
    this.connection.output.flush();
  }

  resume(): void {
    this.listener.drained();
  }

  drop(): void {
    this.connection.drop(STALLED_RECEIVER);
  }
}
