import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { LookupdApi, NsqdApi } from '../../client/index.js';
import { goPeer } from '../peers/peers.js';
import type { Sandbox } from '../support/daemons.js';

/** What a test may use of a daemon, whether it is Go's or ours. */
export interface Server<Api = unknown> {
  tcpAddress: string;
  httpAddress: string;
  httpsAddress?: string;
  api: Api;
  fetch(route: string, init?: RequestInit): Promise<Response>;
}

/** Starts one of Go NSQ's servers on loopback, and gives the address of each of its `ports`. */
export async function startGo(sandbox: Sandbox, name: string, ports: string[], flags: string[]) {
  const addressFlags = ports.map((port) => `--${port}-address=127.0.0.1:0`);
  const child = spawn(await goPeer(name), [...addressFlags, ...flags], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const closed = once(child, 'close');
  const stop = (signal: NodeJS.Signals) => (child.kill(signal), closed);
  sandbox.defer(() => stop('SIGKILL'));
  const addresses: Record<string, string> = {};
  let lastLine = '';
  await new Promise<void>((resolve, reject) => {
    closed.then(
      ([code]) => reject(new Error(`Go ${name} exited with ${code}: ${lastLine}`)),
      reject,
    );
    createInterface({ input: child.stderr }).on('line', (line) => {
      lastLine = line;
      const [, port, address] = /(\w+): listening on (\S+)/.exec(line) ?? [];
      if (port && address) addresses[port.toLowerCase()] = address;
      if (ports.every((one) => one in addresses)) resolve();
    });
  });
  return { addresses, stop };
}

function serverAt<Api>({ tcp, http, https }: Record<string, string>, api: Api): Server<Api> {
  return {
    tcpAddress: tcp!,
    httpAddress: http!,
    httpsAddress: https,
    api,
    fetch: (route, init) => fetch(`http://${http}${route}`, { redirect: 'manual', ...init }),
  };
}

export async function goNsqd(sandbox: Sandbox, ...flags: string[]) {
  const hasTls = flags.some((flag) => flag.startsWith('--tls-cert'));
  const { addresses, stop } = await startGo(
    sandbox,
    'nsqd',
    ['tcp', 'http', ...(hasTls ? ['https'] : [])],
    ['--broadcast-address=127.0.0.1', `--data-path=${sandbox.directory()}`, ...flags],
  );
  return { ...serverAt(addresses, new NsqdApi(addresses.http!)), stop };
}

export async function goLookupd(sandbox: Sandbox, ...flags: string[]) {
  const { addresses } = await startGo(
    sandbox,
    'nsqlookupd',
    ['tcp', 'http'],
    ['--broadcast-address=127.0.0.1', ...flags],
  );
  return serverAt(addresses, new LookupdApi(addresses.http!));
}
