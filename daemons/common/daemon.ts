import { once } from 'node:events';
import { messageOf } from './errors.js';
import type { commonFlags } from './flags/common-flags.js';
import { parseFlags, usage, UsageError, type FlagTable, type OptionsOf } from './flags/table.js';
import { createLogger, type Logger } from './logger.js';
import { stopSignal } from './signals.js';
import { versionLine } from './version.js';

export interface RunningDaemon {
  /** Where it listens, by protocol. */
  addresses: Record<string, string>;
  stop(): Promise<void>;
}

type DaemonFlags = FlagTable & typeof commonFlags;

export interface DaemonDefinition<Table extends DaemonFlags> {
  name: string;
  flags: Table;
  start(options: OptionsOf<Table>, logger: Logger): Promise<RunningDaemon>;
}

/** Below the 30 s that Kubernetes and systemd allow at the least. */
const STOP_LIMIT_MS = 25_000;

/** Runs a daemon from its command line until a stop signal, and gives the exit code. */
export async function runDaemon<Table extends DaemonFlags>(
  definition: DaemonDefinition<Table>,
  args: readonly string[],
): Promise<number> {
  const { name, flags } = definition;
  if (args.some((word) => /^--?h(elp)?$/.test(word))) {
    process.stderr.write(usage(name, flags));
    return 0;
  }
  let options: OptionsOf<Table>;
  try {
    options = parseFlags(flags, args);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    process.stderr.write(`${name}: ${error.message}\nRun ${name} --help for the flags.\n`);
    return 2;
  }
  const { version, logLevel } = options as OptionsOf<typeof commonFlags>;
  if (version) {
    process.stdout.write(`${versionLine(name)}\n`);
    return 0;
  }

  const logger = createLogger(name, logLevel);
  // `nsqube dev` starts daemons with a channel. They tell it where they listen, and end with it.
  const signalled = Promise.race([
    stopSignal(),
    once(process, 'disconnect').then(() => 'orphaned'),
  ]);
  try {
    const daemon = await definition.start(options, logger);
    logger.info(daemon.addresses, 'listening');
    if (process.connected) process.send?.(daemon.addresses);
    logger.info({ cause: await signalled }, 'stopping');
    setTimeout(() => {
      logger.fatal(`gave up on a clean stop after ${STOP_LIMIT_MS} ms`);
      process.exit(1);
    }, STOP_LIMIT_MS).unref();
    await daemon.stop();
    return 0;
  } catch (error) {
    logger.fatal(messageOf(error));
    logger.debug({ err: error }, 'the failure in full');
    return 1;
  }
}
