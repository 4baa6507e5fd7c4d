// Starts three servers that each keep a copy of every message.
import { once } from 'node:events';
import { rmSync, mkdirSync } from 'node:fs';
import { createServer } from 'node:net';
import type { CopiesStatus } from '../../protocol/copies.js';
import { ADMIN_TOKEN, type Sandbox } from '../../test/support/daemons.js';
import { eventually } from '../../test/support/eventually.js';
import { launchNats, launchOurNsqd, type Running } from './daemons.js';

export const COPIES = 3;

export interface Member extends Running {
  /** Starts it again on the same ports, once it has been killed. */
  restart(disk: 'kept' | 'wiped'): Promise<Member>;
}

/** The first server is the one that gets the load. */
export type Cluster<Server extends Running = Running> = Server & { peers: Server[] };

/** Servers must know each other's ports beforehand. These are below those given out for port 0. */
const PORTS = { first: 30_000, count: 2500 };
let portsTried = process.pid * 101;

async function freePort(): Promise<number> {
  for (let left = PORTS.count; left > 0; left--) {
    const port = PORTS.first + (portsTried++ % PORTS.count);
    const probe = createServer().listen(port, '127.0.0.1');
    if (await once(probe, 'listening').catch(() => undefined)) {
      await once(probe.close(), 'close');
      return port;
    }
  }
  throw new Error(`no port is free from ${PORTS.first} on`);
}

const portPairs = () =>
  Promise.all(Array.from({ length: COPIES }, async () => [await freePort(), await freePort()]));

export async function copiesOf({ http }: Running): Promise<CopiesStatus> {
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  return (await fetch(`http://${http}/copies`, { headers })).json() as Promise<CopiesStatus>;
}

export const allCopied = (node: Running, timeoutMs?: number) =>
  eventually(
    async () => {
      const status = await copiesOf(node);
      if (status.complete_copies < status.copies) throw new Error(JSON.stringify(status));
    },
    { timeoutMs, intervalMs: 100 },
  );

export const ourCluster =
  (...flags: string[]) =>
  async (sandbox: Sandbox): Promise<Cluster<Member>> => {
    const ports = await portPairs();
    const shared = [
      ...[`--copies=${COPIES}`, '--broadcast-address=127.0.0.1'],
      `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`,
      ...ports.map(([, http]) => `--peer-address=127.0.0.1:${http}`),
      ...flags,
    ];
    const [first, ...peers] = await Promise.all(
      ports.map(([tcp, http], index) => {
        const path = sandbox.directory();
        const own = [`--tcp-address=127.0.0.1:${tcp}`, `--http-address=127.0.0.1:${http}`];
        const all = [...own, `--data-path=${path}`, `--node-id=${index + 1}`, ...shared];
        const restart = async (disk: 'kept' | 'wiped'): Promise<Member> => {
          if (disk === 'wiped') {
            rmSync(path, { recursive: true });
            mkdirSync(path);
          }
          return { ...(await launchOurNsqd(sandbox, all)), restart };
        };
        return restart('kept');
      }),
    );
    await Promise.all([first!, ...peers].map((node) => allCopied(node)));
    return { ...first!, peers };
  };

/** Each server is named after its port for clients. Whoever makes a stream waits for a leader. */
export const natsCluster =
  (jetStreamSettings = '') =>
  async (sandbox: Sandbox): Promise<Cluster> => {
    const ports = await portPairs();
    const routes = JSON.stringify(ports.map(([, route]) => `nats://127.0.0.1:${route}`));
    const [first, ...peers] = await Promise.all(
      ports.map(([client, route]) =>
        launchNats(sandbox, jetStreamSettings, [
          `listen: "127.0.0.1:${client}"`,
          `server_name: "${client}"`,
          `cluster { name: bench, listen: "127.0.0.1:${route}", routes: ${routes} }`,
        ]),
      ),
    );
    return { ...first!, peers };
  };
