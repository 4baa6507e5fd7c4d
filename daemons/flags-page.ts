import { referenceTable } from './common/flags/help.js';
import { adminFlags } from './nsqadmin/flags.js';
import { nsqdFlags } from './nsqd/flags.js';
import { lookupdFlags } from './nsqlookupd/flags.js';

export const FLAGS_PAGE = 'docs/flags.md';

const TABLES = { nsqd: nsqdFlags, nsqlookupd: lookupdFlags, nsqadmin: adminFlags };

/** The page, with the table under each daemon's heading written anew from its options. */
export function withCurrentTables(page: string): string {
  return Object.entries(TABLES).reduce((text, [name, table]) => {
    const place = new RegExp(`(?<=^## ${name}\\n\\n<!-- prettier-ignore -->\\n)(\\|.*\\n)+`, 'm');
    if (!place.test(text)) throw new Error(`${FLAGS_PAGE} has no table under the heading ${name}`);
    return text.replace(place, () => referenceTable(table));
  }, page);
}
