import type { TLSSocket } from 'node:tls';
import type { Codec } from '../../../protocol/compression/codec.js';
import { deflateCodec } from '../../../protocol/compression/deflate.js';
import { ProtocolError } from '../../../protocol/errors.js';
import { OK_FRAME, responseFrame } from '../../../protocol/frames.js';
import type { ClientStats } from '../../../protocol/stats.js';
import { messageOf } from '../../../runtime/errors.js';
import { checkRoomToLoad } from '../../../runtime/room-to-load.js';
import { Access } from '../auth/access.js';
import { CONNECTION_COST } from '../connections/connection-budget.js';
import type { Services } from '../services.js';
import { HANDSHAKE_TIMEOUT_MS } from '../tls/acceptor.js';
import { invalid } from './arguments.js';
import type { Connection } from './connection.js';
import { defaultSettings, identify, isUpgraded, type ClientSettings } from './identify.js';

/** It is kept for as long as the connection, and must fit in a request to the auth server. */
const MAX_SECRET_BYTES = 64 * 1024;

/** IDENTIFY, the upgrades that it starts, and AUTH. */
export class Handshake {
  settings: ClientSettings;
  /** Undefined when there is no auth server, and all is allowed. */
  readonly access: Access | undefined;
  /** Until TLS is up, only IDENTIFY is allowed. */
  needsTls: boolean;

  constructor(
    private readonly connection: Connection,
    private readonly remoteIp: string,
    private readonly services: Services,
  ) {
    const { options, authServers } = services;
    this.settings = defaultSettings(remoteIp, options);
    this.access = authServers && new Access(authServers);
    this.needsTls = options.tlsRequired !== 'false';
  }

  identify(json: Buffer): void {
    if (isUpgraded(this.settings)) throw invalid('cannot IDENTIFY again after an upgrade');
    const { connection } = this;
    const { settings, reply } = identify(json, this.settings, this.services.options);
    this.settings = settings;
    if (isUpgraded(settings)) {
      this.withoutHeartbeats(() => this.upgrade(responseFrame(reply)));
      return;
    }
    connection.liveness.setInterval(settings.heartbeatMs);
    connection.replies.send(responseFrame(reply));
  }

  authenticate(secret: Buffer): void {
    const { access, connection } = this;
    if (!access) throw new ProtocolError('E_AUTH_DISABLED', 'AUTH disabled');
    if (secret.length > MAX_SECRET_BYTES) {
      const reason = `AUTH body too big ${secret.length} > ${MAX_SECRET_BYTES}`;
      throw new ProtocolError('E_BAD_BODY', reason);
    }
    const { secure } = connection.transport;
    const credentials = {
      secret: Buffer.from(secret),
      remoteIp: this.remoteIp,
      tls: secure !== undefined,
      commonName: commonNameOf(secure),
    };
    this.withoutHeartbeats(async () => {
      connection.replies.send(responseFrame(await access.logIn(credentials)));
    });
  }

  tlsStats(): Pick<ClientStats, `tls${string}` & keyof ClientStats> {
    const { secure } = this.connection.transport;
    const cipher = secure?.getCipher() as { standardName: string } | null | undefined;
    return {
      tls: secure !== undefined,
      tls_cipher_suite: cipher?.standardName ?? '',
      tls_version: secure?.getProtocol()?.replace(/v1$/, 'v1.0').replace('v', '') ?? '',
      tls_negotiated_protocol: '',
      tls_negotiated_protocol_is_mutual: secure !== undefined,
    };
  }

  /** Clients take the next frame for the reply that they await, or cannot decode it yet. */
  private withoutHeartbeats(step: () => Promise<void>): void {
    const { connection } = this;
    connection.liveness.stop();
    connection.waitFor(
      step().then(() => {
        if (connection.isOpen) connection.liveness.setInterval(this.settings.heartbeatMs);
      }),
    );
  }

  private async upgrade(reply: Buffer): Promise<void> {
    const { connection, services, settings } = this;
    const { transport } = connection;
    try {
      if (settings.tls) connection.memory.charge(CONNECTION_COST.tls);
      if (settings.deflate || settings.snappy)
        connection.memory.charge(CONNECTION_COST.compression);
    } catch (error) {
      throw identifyFailure(error);
    }
    const codec = await codecFor(settings);
    await connection.replies.allSent();
    if (!connection.isOpen) return;
    connection.liveness.expect('finish its handshake', HANDSHAKE_TIMEOUT_MS);
    connection.write(reply);
    try {
      if (settings.tls && services.tls) {
        await transport.addTls(services.tls, connection.takeUnread());
        this.needsTls = false;
        connection.write(OK_FRAME);
      }
      if (codec) {
        transport.addCompression(codec, connection.takeUnread());
        connection.write(OK_FRAME);
      }
    } catch (error) {
      throw identifyFailure(error);
    }
  }
}

/** It needs a native module, which most nodes never load. */
let snappyCodec: (() => Codec) | undefined;

async function codecFor(settings: ClientSettings): Promise<Codec | undefined> {
  if (settings.deflate) return deflateCodec(settings.deflateLevel);
  if (!settings.snappy) return undefined;
  try {
    if (!snappyCodec) checkRoomToLoad();
    snappyCodec ??= (await import('../../../protocol/compression/snappy.js')).snappyCodec;
    return snappyCodec();
  } catch (error) {
    throw identifyFailure(error);
  }
}

function identifyFailure(error: unknown): ProtocolError {
  return new ProtocolError('E_IDENTIFY_FAILED', `IDENTIFY failed ${messageOf(error)}`);
}

/** Of several, the last, as in Go. */
function commonNameOf(secure: TLSSocket | undefined): string {
  const certificate = secure?.getPeerCertificate() as {
    subject?: { CN?: string | string[] };
  } | null;
  return [certificate?.subject?.CN].flat().at(-1) ?? '';
}
