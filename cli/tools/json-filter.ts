export interface JsonFilter {
  requireJsonField: string;
  requireJsonValue: string;
  whitelistJsonField: readonly string[];
}

/** A string, a bracket or a separator. Numbers and words lie between them. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]/g;

/** What to pass on of a message, or undefined if the filter drops it. */
export function filtered(body: Buffer, filter: JsonFilter): Buffer | undefined {
  const { requireJsonField: field, requireJsonValue: wanted, whitelistJsonField: kept } = filter;
  if (field === '' && kept.length === 0) return body;
  const members = membersOf(body.toString());
  if (!members || (field !== '' && !matches(members.get(field), wanted))) return undefined;
  if (kept.length === 0) return body;
  const pairs = [...members]
    .filter(([key]) => kept.includes(key))
    .map(([key, source]) => `${JSON.stringify(key)}:${source}`);
  return Buffer.from(`{${pairs.join(',')}}`);
}

function matches(source: string | undefined, wanted: string): boolean {
  if (source === undefined || wanted === '') return source !== undefined;
  if (source.startsWith('"')) return JSON.parse(source) === wanted;
  const number = Number(source);
  return source === wanted || (Math.abs(number) < 2 ** 53 && number === Number(wanted));
}

/** The source text of each member of a JSON object: parsing would round a 64-bit id. */
function membersOf(json: string): Map<string, string> | undefined {
  try {
    JSON.parse(json);
  } catch {
    return undefined;
  }
  if (!json.trimStart().startsWith('{')) return undefined;
  const members = new Map<string, string>();
  let [depth, valueAt] = [0, 0];
  let key: string | undefined;
  for (const { 0: token, index } of json.matchAll(TOKEN)) {
    if (depth === 1) {
      if (token === ':') valueAt = index + 1;
      else if (token.startsWith('"')) key ??= JSON.parse(token) as string;
      else if (key !== undefined && (token === ',' || token === '}')) {
        members.set(key, json.slice(valueAt, index).trim());
        key = undefined;
      }
    }
    if (token === '{' || token === '[') depth++;
    else if (token === '}' || token === ']') depth--;
  }
  return members;
}
