import { ProtocolError } from '../../../protocol/errors.js';
import type { ClientStats } from '../../../protocol/stats.js';
import type { AuthServers, Credentials } from './auth-servers.js';
import type { Grants } from './grants.js';

/** What one connection may do. Its grants are renewed by the first command after they expire. */
export class Access {
  private login: { credentials: Credentials; grants: Grants; expiresAt: number } | undefined;

  constructor(private readonly servers: Pick<AuthServers, 'ask'>) {}

  /** Gives the reply to AUTH. */
  async logIn(credentials: Credentials): Promise<string> {
    if (this.login) throw new ProtocolError('E_INVALID', 'AUTH already set');
    const grants = await this.renew(credentials);
    if (grants.count === 0) {
      throw new ProtocolError('E_UNAUTHORIZED', 'AUTH no authorizations found');
    }
    return JSON.stringify({
      identity: grants.identity,
      identity_url: grants.identityUrl,
      permission_count: grants.count,
    });
  }

  /**
   * Throws if the command is not allowed. Only if the auth server must be asked again is there a
   * promise, which rejects instead. `channel` is empty for a publish.
   */
  check(verb: string, topic: string, channel = ''): Promise<void> | undefined {
    const { login } = this;
    if (!login) throw new ProtocolError('E_AUTH_FIRST', `AUTH required before ${verb}`);
    const decide = (grants: Grants): void => {
      if (grants.allow(verb === 'SUB' ? 'subscribe' : 'publish', topic, channel)) return;
      const reason = `AUTH failed for ${verb} on "${topic}" "${channel}"`;
      throw new ProtocolError('E_UNAUTHORIZED', reason);
    };
    if (performance.now() > login.expiresAt) return this.renew(login.credentials).then(decide);
    decide(login.grants);
    return undefined;
  }

  stats(): Pick<ClientStats, 'authed' | 'auth_identity' | 'auth_identity_url'> {
    const grants = this.login?.grants;
    if (!grants?.count) return {};
    return {
      authed: true,
      auth_identity: grants.identity || undefined,
      auth_identity_url: grants.identityUrl || undefined,
    };
  }

  private async renew(credentials: Credentials): Promise<Grants> {
    const grants = await this.servers.ask(credentials);
    if (!grants) throw new ProtocolError('E_AUTH_FAILED', 'AUTH failed');
    this.login = { credentials, grants, expiresAt: performance.now() + grants.ttlMs };
    return grants;
  }
}
