import { configKeyOf, flagName, type Flag, type FlagTable } from './table.js';

/** The text of `--help`. */
export function usage(command: string, table: FlagTable): string {
  const entries = Object.entries(table).map(([key, entry]) => {
    const fallback = entry.shownDefault === '' ? '' : ` Default: ${entry.shownDefault}.`;
    return `  ${synopsis(key, entry)}\n      ${entry.help}${fallback}\n`;
  });
  return `Usage: ${command} [flags]\n\n${entries.join('')}`;
}

/** The same as a Markdown table, with the keys of the config file where they differ. */
export function referenceTable(table: FlagTable): string {
  const rows = Object.entries(table).map(([key, entry]) => {
    const { shownDefault, help, configKey } = entry;
    const isLiteral = /^\S+$/.test(shownDefault);
    const keyNote = configKey === null ? 'No key.' : `Key: \`${configKeyOf(key, entry) ?? ''}\`.`;
    return [
      `\`${synopsis(key, entry)}\``,
      isLiteral ? `\`${shownDefault}\`` : shownDefault,
      configKey === undefined ? help : `${help} ${keyNote}`,
    ];
  });
  return [['Flag', 'Default', 'Meaning'], ['---', '---', '---'], ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`)
    .join('');
}

function synopsis(key: string, { placeholder, isSwitch }: Flag<unknown>): string {
  if (!isSwitch) return `--${flagName(key)} ${placeholder}`;
  return `--${flagName(key)}${placeholder === '' ? '' : `[=${placeholder}]`}`;
}
