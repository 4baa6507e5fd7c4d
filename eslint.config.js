import fs from 'node:fs';
import path from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript';
import tseslint from 'typescript-eslint';

const BELOW_DAEMONS = ['runtime', 'client', 'protocol'];
const BELOW_NSQD = ['daemons/nsqd/storage', ...BELOW_DAEMONS];

/** What each folder may import besides itself. The longest matching folder decides. */
const MAY_IMPORT = {
  generators: ['operator/api', 'daemons', 'runtime'],
  cli: ['operator', 'daemons', 'runtime', 'client', 'protocol'],
  operator: BELOW_DAEMONS,
  'operator/api': ['protocol'],
  'operator/kube': ['runtime'],
  'daemons/nsqd': BELOW_DAEMONS,
  'daemons/nsqd/broker': BELOW_NSQD,
  'daemons/nsqd/copies': [
    ...['broker', 'drain', 'discovery', 'peers'].map((folder) => `daemons/nsqd/${folder}`),
    'daemons/nsqd/storage/replication/index.js',
    ...BELOW_DAEMONS,
  ],
  'daemons/nsqd/storage': ['runtime', 'protocol'],
  'daemons/nsqlookupd': BELOW_DAEMONS,
  'daemons/nsqadmin': BELOW_DAEMONS,
  'daemons/nsqadmin/ui': ['daemons/nsqadmin/views.js', 'protocol'],
  runtime: ['client', 'protocol'],
  testing: ['client', 'protocol'],
  client: ['protocol'],
  protocol: [],
};

const isInside = (file, folder) => file === folder || file.startsWith(`${folder}/`);
const fromRoot = (file) => path.relative(import.meta.dirname, file).replaceAll(path.sep, '/');

/** The listeners that show `check` each relative import. */
function onImports(check) {
  const visit = ({ source }) => {
    if (typeof source?.value === 'string' && source.value.startsWith('.')) check(source);
  };
  return {
    ImportDeclaration: visit,
    ImportExpression: visit,
    ExportAllDeclaration: visit,
    ExportNamedDeclaration: visit,
  };
}

const importDirection = {
  meta: { messages: { upward: '{{folder}} may not import {{target}}: imports point downward.' } },
  create(context) {
    const [folder] = Object.keys(MAY_IMPORT)
      .filter((candidate) => isInside(fromRoot(context.filename), candidate))
      .sort((a, b) => b.length - a.length);
    if (!folder) return {};
    return onImports((source) => {
      const target = fromRoot(path.resolve(path.dirname(context.filename), source.value));
      if ([folder, ...MAY_IMPORT[folder]].some((allowed) => isInside(target, allowed))) return;
      context.report({ node: source, messageId: 'upward', data: { folder, target } });
    });
  },
};

const importsByFile = new Map();

/** The source files that a file imports, for their types too. */
function importsOf(file) {
  if (!importsByFile.has(file)) {
    const { importedFiles } = ts.preProcessFile(fs.readFileSync(file, 'utf8'));
    const sources = importedFiles.map(({ fileName }) => sourceOf(file, fileName));
    importsByFile.set(file, sources.filter(Boolean));
  }
  return importsByFile.get(file);
}

function sourceOf(importer, specifier) {
  if (!specifier.startsWith('.')) return undefined;
  const stem = path.resolve(path.dirname(importer), specifier).replace(/\.(js|tsx?)$/, '');
  return [`${stem}.ts`, `${stem}.tsx`].find((file) => fs.existsSync(file));
}

/** The files from `from` to `to`, if imports lead there. */
function trail(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = trail(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

const noImportCircle = {
  meta: { messages: { circle: 'This import comes back here: {{circle}}.' } },
  create: (context) =>
    onImports((source) => {
      const target = sourceOf(context.filename, source.value);
      const circle = target && trail(target, context.filename)?.map(fromRoot).join(' → ');
      if (circle) context.report({ node: source, messageId: 'circle', data: { circle } });
    }),
};

const forbid = (regex, message) => ({
  'no-restricted-imports': ['error', { patterns: [{ regex, message }] }],
});

const TESTS = ['**/*.test.ts', 'test/**/*.ts', 'bench/**/*.ts'];

export default defineConfig(
  { ignores: ['dist/', '.nsqube/'] },
  js.configs.recommended,
  {
    files: ['**/*.js'],
    languageOptions: { globals: { process: 'readonly', console: 'readonly' } },
  },
  {
    files: ['**/*.{ts,tsx}'],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
  },
  {
    files: ['**/*.{ts,tsx}'],
    ignores: TESTS,
    extends: [tseslint.configs.strictTypeChecked],
    plugins: {
      nsqube: {
        rules: { 'import-direction': importDirection, 'no-import-circle': noImportCircle },
      },
    },
    rules: {
      'nsqube/import-direction': 'error',
      'nsqube/no-import-circle': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
    },
  },
  {
    files: TESTS,
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-floating-promises': 'error' },
  },
  {
    files: ['daemons/**', 'runtime/**', 'client/**', 'operator/api/**'],
    rules: forbid('^@(nestjs|kubernetes)/', 'Only the running operator loads this.'),
  },
  {
    files: ['protocol/**'],
    rules: forbid('^(node:(fs|net|tls|http)|@nestjs/|@kubernetes/)', 'No sockets or files here.'),
  },
);
