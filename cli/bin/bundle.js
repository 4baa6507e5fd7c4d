// Makes one file each of nsqd and nsqlookupd. Finding and linking their hundreds of modules takes
// Node longer than all else in a start, and much of an idle daemon's memory.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { build } from 'esbuild';

const root = path.join(import.meta.dirname, '../..');
const OUT = 'dist/cli/bin';
/** Packages with native code, and those that few nodes load. */
const LEFT_OUTSIDE = /^(node:.*|@node-rs\/crc32|snappy|re2js|smol-toml|zod)$/;

/**
 * A module that reads each export once, if the bundle uses it. esbuild's own wrapper for CommonJS
 * would run a getter, shared by all modules, on every call of a function such as `writeSync`.
 */
function exportsOf(name) {
  const names = Object.keys(createRequire(import.meta.url)(name)).filter(
    (key) => /^\w+$/.test(key) && key !== 'default',
  );
  return [
    `const whole = require(${JSON.stringify(name)});`,
    'const read = (key) => whole[key];',
    'export default whole;',
    ...names.map((key) => `const _${key} = /* @__PURE__ */ read('${key}');`),
    `export { ${names.map((key) => `_${key} as ${key}`).join()} };`,
  ].join('\n');
}

/**
 * An `import` of a built-in module runs all its getters, and that of `node:http` then loads Node's
 * whole fetch client: 14 MiB. A `require` runs none, and is made only by code that is reached.
 */
const requireTheRest = {
  name: 'require-the-rest',
  setup(bundle) {
    bundle.onResolve({ filter: LEFT_OUTSIDE }, ({ path: name, kind }) =>
      kind === 'import-statement'
        ? { path: name, namespace: 'outside' }
        : { path: name, external: true },
    );
    bundle.onLoad({ filter: /./, namespace: 'outside' }, ({ path: name }) => ({
      contents: exportsOf(name),
    }));
  },
};

const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: {
    nsqd: './cli/bin/nsqd.ts',
    nsqlookupd: './cli/bin/nsqlookupd.ts',
  },
  outdir: OUT,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  banner: {
    js: `// LICENSES.txt names the packages that this includes.
import { createRequire as requireFor } from 'node:module';
const require = requireFor(import.meta.url);
// On the global object these are getters, which would run at each use.
const { Buffer, performance, process } = globalThis;`,
  },
  plugins: [requireTheRest],
  metafile: true,
});

const packages = Object.keys(metafile.inputs).flatMap(
  (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
);
const notices = [...new Set(packages)].sort().map((folder) => {
  const read = (name) => readFileSync(path.join(root, folder, name), 'utf8');
  const { name, version, license } = JSON.parse(read('package.json'));
  const files = readdirSync(path.join(root, folder)).filter((one) => /^(licen|notice)/i.test(one));
  return [`${name} ${version}: ${license}`, ...files.map(read)].join('\n\n');
});
writeFileSync(path.join(root, OUT, 'LICENSES.txt'), notices.join(`\n${'-'.repeat(80)}\n`));
