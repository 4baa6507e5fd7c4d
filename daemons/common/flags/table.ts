import { messageOf } from '../errors.js';
import { boolean, type ValueType } from './values.js';

export interface Flag<T> {
  placeholder: string;
  help: string;
  /** What `--help` says of the default. */
  shownDefault: string;
  /** Gets every value given for the flag, in order: none, if it was not given. */
  read(values: readonly string[]): T;
}

/** A daemon's options, keyed in camel case: `tcpAddress` is `--tcp-address`. */
export type FlagTable = Record<string, Flag<unknown>>;
export type OptionsOf<Table extends FlagTable> = {
  [Key in keyof Table]: ReturnType<Table[Key]['read']>;
};

/** A default that depends on the machine. */
interface DerivedDefault {
  shown: string;
  derive(): string;
}

export class UsageError extends Error {
  override readonly name = 'UsageError';
}

/** A flag whose last value counts. */
export function flag<T>(
  type: ValueType<T>,
  fallback: string | DerivedDefault,
  help: string,
): Flag<T> {
  const fallbackText = (): string => (typeof fallback === 'string' ? fallback : fallback.derive());
  return {
    placeholder: type.placeholder,
    help,
    shownDefault: typeof fallback === 'string' ? fallback : fallback.shown,
    read: (values) => parseEach(type, values).at(-1) ?? type.parse(fallbackText()),
  };
}

/** A flag that may be repeated. */
export function listFlag<T>(type: ValueType<T>, help: string): Flag<T[]> {
  return {
    placeholder: type.placeholder,
    help: `${help} May be repeated.`,
    shownDefault: '',
    read: (values) => parseEach(type, values),
  };
}

function parseEach<T>(type: ValueType<T>, values: readonly string[]): T[] {
  return values.map((value) => {
    try {
      return type.parse(value);
    } catch (cause) {
      throw new Error(`invalid value ${JSON.stringify(value)}: ${messageOf(cause)}`, { cause });
    }
  });
}

export function flagName(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** Reads a command line in Go's syntax: `-x` or `--x`, then `=value` or the next word. */
export function parseFlags<Table extends FlagTable>(
  table: Table,
  args: readonly string[],
): OptionsOf<Table> {
  const given = collectValues(table, args);
  const options = Object.entries(table).map(([key, entry]) => {
    try {
      return [key, entry.read(given.get(flagName(key)) ?? [])];
    } catch (cause) {
      throw new UsageError(`--${flagName(key)}: ${messageOf(cause)}`, { cause });
    }
  });
  return Object.fromEntries(options) as OptionsOf<Table>;
}

function collectValues(table: FlagTable, args: readonly string[]): Map<string, string[]> {
  const flags = new Map(Object.entries(table).map(([key, entry]) => [flagName(key), entry]));
  const given = new Map<string, string[]>();
  const rest = [...args];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--' && rest.length === 0) break;
    const [, name, inline] = /^--?([^-=][^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    if (name === undefined) {
      // Go stops here and silently drops every later flag.
      throw new UsageError(
        `unexpected argument ${JSON.stringify(word)}: a boolean flag takes its value as --flag=false`,
      );
    }
    const entry = flags.get(name);
    if (!entry) throw new UsageError(`unknown flag ${JSON.stringify(`--${name}`)}`);
    const value = inline ?? (entry.placeholder === boolean.placeholder ? 'true' : rest.shift());
    if (value === undefined) throw new UsageError(`--${name} needs a value`);
    given.set(name, [...(given.get(name) ?? []), value]);
  }
  return given;
}

export function usage(command: string, table: FlagTable): string {
  const entries = Object.entries(table).map(([key, { placeholder, help, shownDefault }]) => {
    const fallback = shownDefault === '' ? '' : ` Default: ${shownDefault}.`;
    return `${`  --${flagName(key)} ${placeholder}`.trimEnd()}\n      ${help}${fallback}\n`;
  });
  return `Usage: ${command} [flags]\n\n${entries.join('')}`;
}
