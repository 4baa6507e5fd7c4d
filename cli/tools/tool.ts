import { codeOf, messageOf } from '../../daemons/common/errors.js';
import {
  parseCommandLine,
  UsageError,
  withDefaults,
} from '../../daemons/common/flags/command-line.js';
import { usage } from '../../daemons/common/flags/help.js';
import { flagName, type FlagTable, type OptionsOf } from '../../daemons/common/flags/table.js';
import { stopSignal } from '../../daemons/common/signals.js';

export interface Context {
  /** Aborts at SIGINT or SIGTERM, and when standard output can take no more. */
  stop: AbortSignal;
  /** Writes a line to standard error. */
  warn: (problem: unknown) => void;
}

export interface Tool<Table extends FlagTable = FlagTable> {
  flags: Table;
  examples: string[];
  /** Gives the exit code, if not 0. A `UsageError` means 2, and any other error 1. */
  run(options: OptionsOf<Table>, context: Context): Promise<number | undefined>;
}

const Exit = { ok: 0, failed: 1, usage: 2 } as const;

/** Runs a tool from its command line, and gives the exit code. */
export async function runTool(name: string, tool: Tool, args: readonly string[]): Promise<number> {
  const command = `nsqube ${name}`;
  const warn = (problem: unknown): void => {
    process.stderr.write(`${command}: ${printable(messageOf(problem))}\n`);
  };
  const stopping = new AbortController();
  let outputError: Error | undefined;
  void stopSignal().then(() => {
    stopping.abort();
  });
  process.stdout.on('error', (error: Error) => {
    // A reader that has seen enough, such as `head`, is no failure.
    if (codeOf(error) !== 'EPIPE') outputError ??= error;
    stopping.abort();
  });
  // The work goes on when nobody reads its reports.
  process.stderr.on('error', () => undefined);
  try {
    const { wantsHelp, given } = parseCommandLine(tool.flags, args);
    if (wantsHelp) {
      const examples = tool.examples.map((example) => `  ${example}\n`).join('');
      await print(`${usage(command, tool.flags)}\nExamples:\n${examples}`);
      return Exit.ok;
    }
    const code = await tool.run(withDefaults(tool.flags, given), { stop: stopping.signal, warn });
    if (outputError) throw outputError;
    return code ?? Exit.ok;
  } catch (error) {
    warn(error);
    if (!(error instanceof UsageError)) return Exit.failed;
    process.stderr.write(`Run ${command} --help for the flags.\n`);
    return Exit.usage;
  }
}

/** True once the system has the bytes. After false, `Context.stop` aborts. */
export function print(output: Buffer | string): Promise<boolean> {
  return new Promise((resolve) => {
    process.stdout.write(output, (error) => {
      resolve(!error);
    });
  });
}

export function requireFlags<Options>(options: Options, ...keys: (keyof Options & string)[]): void {
  for (const key of keys) {
    const value = options[key];
    const isAbsent = Array.isArray(value)
      ? value.length === 0
      : value === undefined || value === '';
    if (isAbsent) throw new UsageError(`--${flagName(key)} is required`);
  }
}

export function requireOneOf<Key extends string>(
  options: Record<NoInfer<Key>, readonly unknown[]>,
  first: Key,
  second: Key,
): void {
  if (options[first].length > 0 !== options[second].length > 0) return;
  throw new UsageError(`give either --${flagName(first)} or --${flagName(second)}`);
}

/** A remote error's text must not start a line or steer the terminal. */
function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => JSON.stringify(control).slice(1, -1));
}
