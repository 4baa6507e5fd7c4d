import { appendFileSync, cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { declarationOf, DIST, filesReachedFrom, pick, ROOT, WHOLE } from './client-files.js';

const ENTRY_POINT = 'testing/index.js';
const BIN = 'cli/bin';
/** The commands beside the bundled daemons. They need the whole package. */
const NOT_BUNDLED = /^(nsqube|nsqadmin|kubectl)|\.d\.ts$/;
/** What the bundled daemons load from outside, but for zod. */
const DEPENDENCIES = ['@node-rs/crc32', 'fs-native-extensions', 're2js', 'smol-toml', 'snappy'];
const AS_COMMONJS = { bundle: true, format: 'cjs', platform: 'node', target: 'node20.19' };

/** Puts the files of @nsqube/testing in `folder`, and gives its manifest. */
export async function assembleTesting(folder) {
  const dist = path.join(folder, 'dist');
  // One CommonJS file serves every test runner, as `import` reads it too.
  await build({
    ...AS_COMMONJS,
    absWorkingDir: DIST,
    entryPoints: [ENTRY_POINT],
    outfile: path.join(dist, ENTRY_POINT),
    define: { 'import.meta.dirname': '__dirname' },
  });
  for (const file of filesReachedFrom([ENTRY_POINT]).map(declarationOf)) {
    cpSync(path.join(DIST, file), path.join(dist, file));
  }
  await addDaemons(path.join(dist, BIN));
  cpSync(path.join(ROOT, 'testing/README.md'), path.join(folder, 'README.md'));
  const [main, types] = [ENTRY_POINT, declarationOf(ENTRY_POINT)].map((file) => `./dist/${file}`);
  return {
    name: '@nsqube/testing',
    description: "Real NSQ daemons for an application's tests",
    keywords: ['nsq', 'testing', 'jest', 'vitest'],
    ...pick(WHOLE, 'version', 'license', 'engines'),
    type: 'commonjs',
    main,
    types,
    exports: { '.': { types, default: main }, './package.json': './package.json' },
    dependencies: pick(WHOLE.dependencies, ...DEPENDENCIES),
  };
}

/** zod takes 8 MB as a package and a tenth of that as one file, so it travels as that file. */
async function addDaemons(bin) {
  await build({
    ...AS_COMMONJS,
    absWorkingDir: ROOT,
    entryPoints: ['zod'],
    outfile: path.join(bin, 'zod.cjs'),
  });
  for (const name of readdirSync(path.join(DIST, BIN)).filter((one) => !NOT_BUNDLED.test(one))) {
    const text = readFileSync(path.join(DIST, BIN, name), 'utf8');
    writeFileSync(path.join(bin, name), text.replaceAll('require("zod")', 'require("./zod.cjs")'));
  }
  const licence = readFileSync(path.join(ROOT, 'node_modules/zod/LICENSE'), 'utf8');
  appendFileSync(path.join(bin, 'LICENSES.txt'), `\n${'-'.repeat(80)}\nzod\n\n${licence}`);
  writeFileSync(path.join(bin, 'package.json'), '{ "type": "module" }\n');
}
