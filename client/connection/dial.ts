import { commandWithBody } from '../../protocol/commands.js';
import type { Codec } from '../../protocol/compression/codec.js';
import { deflateCodec } from '../../protocol/compression/deflate.js';
import { portableSnappyCodec } from '../../protocol/compression/portable-snappy.js';
import { NSQD_MAGIC } from '../../protocol/frames.js';
import { Deadline } from '../deadline.js';
import { HandshakeError, NsqError, reasonOf, ServerError } from '../errors.js';
import { Connection } from './connection.js';
import type { ConnectionSettings } from './options.js';

interface IdentifyReply {
  max_rdy_count?: number;
  msg_timeout?: number;
  max_msg_timeout?: number;
  max_req_timeout?: number;
  tls_v1?: boolean;
  snappy?: boolean;
  deflate?: boolean;
  deflate_level?: number;
  auth_required?: boolean;
  no_responders?: boolean;
  release?: boolean;
  dead_letters?: boolean;
  requeue_reasons?: boolean;
  soft_refusals?: boolean;
}

const BROKEN_SOCKET = /^(ECONNRESET|EPIPE|ETIMEDOUT|ABORT_ERR)$/;

/**
 * Connects, shakes hands and runs `prepare`, all within the answer timeout.
 * Rejects only with an `NsqError`, and then leaves nothing open.
 */
export async function dial(
  address: string,
  settings: ConnectionSettings,
  signal?: AbortSignal,
  prepare?: (connection: Connection) => Promise<unknown>,
): Promise<Connection> {
  const connection = new Connection(address, settings);
  const giveUp = (): void => {
    connection.destroy(`not connected within ${settings.answerTimeoutMs} ms`);
  };
  const deadline = new Deadline(settings.answerTimeoutMs, giveUp);
  signal?.addEventListener('abort', giveUp);
  try {
    if (signal?.aborted) giveUp();
    await shakeHands(connection, settings);
    await prepare?.(connection);
    return connection;
  } catch (cause) {
    connection.destroy(reasonOf(cause));
    if (cause instanceof NsqError) {
      // The wire has found another kind of port.
      throw cause.cause instanceof HandshakeError ? new HandshakeError(cause.message) : cause;
    }
    if (BROKEN_SOCKET.test(String((cause as { code?: unknown }).code))) {
      throw await connection.closed;
    }
    throw new HandshakeError(`${address}: ${reasonOf(cause)}`, { cause });
  } finally {
    deadline.cancel();
    signal?.removeEventListener('abort', giveUp);
  }
}

/** Whether a node has turned down the client itself, so that trying again would change nothing. */
export function isRejection(error: Error): boolean {
  if (error instanceof ServerError) return error.code !== 'E_SUB_FAILED';
  return error instanceof HandshakeError;
}

async function shakeHands(connection: Connection, settings: ConnectionSettings): Promise<void> {
  const { wire } = connection;
  const { tls, authSecret } = settings.credentials();
  connection.send(NSQD_MAGIC);
  const text = await step(
    connection,
    commandWithBody('IDENTIFY', JSON.stringify(settings.identity)),
  );
  const reply = (text === 'OK' ? {} : JSON.parse(text)) as IdentifyReply;
  connection.terms = {
    maxReady: reply.max_rdy_count ?? connection.terms.maxReady,
    messageTimeoutMs: reply.msg_timeout ?? connection.terms.messageTimeoutMs,
    maxMessageTimeoutMs: reply.max_msg_timeout ?? connection.terms.maxMessageTimeoutMs,
    maxDelayMs: reply.max_req_timeout,
    knowsRequests: reply.no_responders === true,
    knowsRelease: reply.release === true,
    knowsDeadLetters: reply.dead_letters === true,
    knowsRequeueReasons: reply.requeue_reasons === true,
    refusesSoftly: reply.soft_refusals === true,
  };
  if (tls) {
    if (!reply.tls_v1) throw new Error('the node does not offer TLS');
    await wire.addTls(tls, connection.signal);
    await step(connection);
  }
  const codec = codecFor(reply);
  if (codec) {
    wire.addCompression(codec);
    await step(connection);
  }
  if (reply.auth_required) {
    if (!authSecret) throw new Error('the node requires AUTH, and no secret was given');
    await step(connection, commandWithBody('AUTH', authSecret));
  }
  wire.release();
}

/** Reads exactly one answer. Each new layer starts with an `OK` that no command asks for. */
function step(connection: Connection, command: Buffer | string = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    connection.command(command, (answer) => {
      connection.wire.hold();
      if (typeof answer === 'string') resolve(answer);
      else reject(answer);
    });
    connection.wire.release();
  });
}

function codecFor(reply: IdentifyReply): Codec | undefined {
  if (reply.deflate) return deflateCodec(reply.deflate_level ?? 6);
  return reply.snappy ? portableSnappyCodec() : undefined;
}
