import { readFileSync } from 'node:fs';
import path from 'node:path';

export const ROOT = path.join(import.meta.dirname, '../..');
export const DIST = path.join(ROOT, 'dist');

const ENTRY_POINTS = ['client/index.js', 'client/nest/index.js'];
const RELATIVE_IMPORT = /(?:from |import\()['"](\.[^'"]+\.js)['"]/g;

/** The manifest of the whole package. */
export const WHOLE = JSON.parse(readFileSync(path.join(ROOT, 'package.json'), 'utf8'));

export const pick = (source, ...keys) => Object.fromEntries(keys.map((key) => [key, source[key]]));

export const declarationOf = (file) => file.replace(/\.js$/, '.d.ts');

export const clientFiles = () => filesReachedFrom(ENTRY_POINTS);

/** The modules in dist/ that the code or the types of `entryPoints` reach. */
export function filesReachedFrom(entryPoints) {
  const files = new Set(entryPoints);
  for (const file of files) {
    const source = readFileSync(path.join(ROOT, file.replace(/\.js$/, '.ts')), 'utf8');
    for (const [, target] of source.matchAll(RELATIVE_IMPORT)) {
      files.add(path.posix.join(path.posix.dirname(file), target));
    }
  }
  return [...files];
}
