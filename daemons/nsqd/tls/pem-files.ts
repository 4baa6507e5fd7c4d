import { createPrivateKey, X509Certificate } from 'node:crypto';
import { messageOf } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import { readTextFile } from '../../common/text-file.js';
import type { NsqdOptions } from '../flags.js';

/** The files are read again at most this often, and only when a handshake needs them. */
const RECHECK_MS = 1000;

/** The text of each file that is configured. */
export interface Pems {
  cert?: string;
  key?: string;
  ca?: string;
}

type PemPaths = Pick<NsqdOptions, 'tlsCert' | 'tlsKey' | 'tlsRootCaFile'>;

/**
 * The certificate, key and roots, as their files last held them in a usable state. Contents are
 * compared, not watched, so that every way of replacing a file works, a Secret's symlink too.
 */
export class PemFiles {
  private pems: Pems;
  private checkedAt = performance.now();
  private problem: string | undefined;

  /** Throws if they cannot be used. */
  constructor(
    private readonly paths: PemPaths,
    private readonly logger: Logger,
  ) {
    this.pems = this.checked(this.read());
  }

  /** Gives the same object for as long as the files do not change. */
  current(): Pems {
    if (performance.now() - this.checkedAt < RECHECK_MS) return this.pems;
    this.checkedAt = performance.now();
    try {
      const read = this.read();
      if (JSON.stringify(read) !== JSON.stringify(this.pems)) {
        this.pems = this.checked(read);
        this.logger.info('reloaded the TLS files');
      }
      this.problem = undefined;
    } catch (error) {
      const reason = messageOf(error);
      if (reason !== this.problem) this.logger.error({ reason }, 'keeping the earlier TLS files');
      this.problem = reason;
    }
    return this.pems;
  }

  private read(): Pems {
    const { tlsCert, tlsKey, tlsRootCaFile } = this.paths;
    const textOf = (path: string): string | undefined => (path ? readTextFile(path) : undefined);
    return { cert: textOf(tlsCert), key: textOf(tlsKey), ca: textOf(tlsRootCaFile) };
  }

  private checked(pems: Pems): Pems {
    const { tlsCert, tlsKey, tlsRootCaFile } = this.paths;
    const { cert, key, ca } = pems;
    if (ca !== undefined) firstCertificate(ca, `--tls-root-ca-file ${tlsRootCaFile}`);
    if (cert === undefined || key === undefined) return pems;
    const certificate = firstCertificate(cert, `--tls-cert ${tlsCert}`);
    const privateKey = parsed(`--tls-key ${tlsKey} holds no unencrypted PEM private key`, () =>
      createPrivateKey(key),
    );
    if (certificate.checkPrivateKey(privateKey)) return pems;
    throw new Error(`--tls-key ${tlsKey} is not the key of --tls-cert ${tlsCert}`);
  }
}

function firstCertificate(pem: string, source: string): X509Certificate {
  return parsed(`${source} holds no PEM certificate`, () => new X509Certificate(pem));
}

function parsed<T>(complaint: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw new Error(complaint, { cause });
  }
}
