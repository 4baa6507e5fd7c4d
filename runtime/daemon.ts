import { once } from 'node:events';
import { whenInvariantBreaks } from './assert.js';
import { messageOf } from './errors.js';
import { applyCeilings } from './flags/ceilings.js';
import {
  parseCommandLine,
  UsageError,
  withDefaults,
  type CommandLine,
} from './flags/command-line.js';
import type { commonFlags } from './flags/common-flags.js';
import { readConfigFile } from './flags/config-file.js';
import { usage } from './flags/help.js';
import { OPTIONAL_FLAGS, parseOptionalFlags, type OptionalFlags } from './flags/optional-flags.js';
import type { FlagTable, OptionsOf } from './flags/table.js';
import type { Logger } from './logger.js';
import { resolveNamesWithoutThreads } from './resolver.js';
import { killSelf } from './unix-process.js';
import { versionLine } from './version.js';

export interface RunningDaemon {
  /** Where it listens, by protocol. */
  addresses: Record<string, string>;
  stop(): Promise<void>;
}

export type DaemonFlags = FlagTable & typeof commonFlags;
type CommonOptions = OptionsOf<typeof commonFlags>;

export interface DaemonDefinition<Table extends DaemonFlags> {
  name: string;
  flags: Table;
  /** A long start may give up, by throwing, once `isStopping`. */
  start(
    options: OptionsOf<Table>,
    logger: Logger,
    isStopping: () => boolean,
  ): Promise<RunningDaemon>;
}

/** Below the 30 s that Kubernetes and systemd allow at the least. */
const STOP_LIMIT_MS = 25_000;

/** Runs a daemon from its command line until it is `stopped`, and gives the exit code. */
export async function runDaemon<Table extends DaemonFlags>(
  definition: DaemonDefinition<Table>,
  args: readonly string[],
  logger: Logger,
  stopped: Promise<NodeJS.Signals>,
): Promise<number> {
  const { name, flags } = definition;
  let commandLine: CommandLine<Table>;
  let optional: OptionalFlags<Table>;
  try {
    commandLine = parseCommandLine(flags, args);
    optional = parseOptionalFlags(flags, process.env[OPTIONAL_FLAGS] ?? '');
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    process.stderr.write(`${name}: ${error.message}\nRun ${name} --help for the flags.\n`);
    return 2;
  }
  const given = { ...optional.given, ...commandLine.given };
  if (commandLine.wantsHelp) {
    process.stderr.write(usage(name, flags));
    return 0;
  }
  const { version, config } = given as Partial<CommonOptions>;
  if (version) {
    process.stdout.write(`${versionLine(name)}\n`);
    return 0;
  }

  whenInvariantBreaks(({ message, details, stack }) => {
    try {
      logger.fatal({ details, stack }, message);
    } finally {
      killSelf();
    }
  });
  resolveNamesWithoutThreads();
  // `nsqube dev` and `@nsqube/testing` start daemons with a channel. A daemon tells its parent
  // where it listens, and ends with it, even if the parent ended while this code was loading.
  const isOrphan = process.send !== undefined && !process.connected;
  const orphaned = (isOrphan ? Promise.resolve() : once(process, 'disconnect')).then(
    () => 'orphaned',
  );
  const state = { isStopping: false, hasStarted: false };
  const signalled = Promise.race([stopped, orphaned]).then((cause) => {
    state.isStopping = true;
    logger.info({ cause }, 'stopping');
    setTimeout(() => {
      logger.fatal(`gave up on a clean stop after ${STOP_LIMIT_MS} ms`);
      killSelf();
    }, STOP_LIMIT_MS).unref();
  });
  try {
    const file = config ? await readConfigFile(flags, config) : undefined;
    const asked = withDefaults(flags, { ...file?.given, ...given });
    const { options, warnings } = applyCeilings(flags, asked);
    logger.level = (options as CommonOptions).logLevel;
    for (const warning of [...(file?.warnings ?? []), ...optional.warnings, ...warnings])
      logger.warn(warning);
    const daemon = await definition.start(options, logger, () => state.isStopping);
    state.hasStarted = true;
    // Go's words, which scripts and test harnesses wait for.
    for (const [protocol, address] of Object.entries(daemon.addresses)) {
      logger.info(`${protocol.toUpperCase()}: listening on ${address.replace(/^:/, '0.0.0.0:')}`);
    }
    logger.info(daemon.addresses, 'listening');
    if (process.connected) process.send?.(daemon.addresses);
    await signalled;
    await daemon.stop();
    return 0;
  } catch (error) {
    if (state.isStopping && !state.hasStarted) {
      logger.warn({ reason: messageOf(error) }, 'stopped during the start');
      return 0;
    }
    logger.fatal(messageOf(error));
    logger.debug({ err: error }, 'the failure in full');
    return 1;
  }
}
