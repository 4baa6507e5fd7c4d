// Copies the built client to dist/cjs as CommonJS, for Jest and for TypeScript's older settings.
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { clientFiles, DIST, declarationOf } from './client-files.js';

const outdir = path.join(DIST, 'cjs');
const files = clientFiles();

await build({
  absWorkingDir: DIST,
  entryPoints: files,
  outbase: DIST,
  outdir,
  format: 'cjs',
  platform: 'node',
  target: 'node20.19',
});
writeFileSync(path.join(outdir, 'package.json'), '{ "type": "commonjs" }\n');

// The image is built without types.
for (const file of files.map(declarationOf).filter((one) => existsSync(path.join(DIST, one)))) {
  copyFileSync(path.join(DIST, file), path.join(outdir, file));
}
