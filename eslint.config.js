import path from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const BELOW_DAEMONS = ['daemons/common', 'client', 'protocol'];
const BELOW_NSQD = ['daemons/nsqd/storage', ...BELOW_DAEMONS];

/** What each folder may import besides itself. The longest matching folder decides. */
const MAY_IMPORT = {
  cli: ['operator', 'daemons', 'client', 'protocol'],
  operator: BELOW_DAEMONS,
  'operator/api': ['protocol'],
  'operator/kube': ['daemons/common'],
  'daemons/nsqd': BELOW_DAEMONS,
  'daemons/nsqd/broker': BELOW_NSQD,
  'daemons/nsqd/storage': ['daemons/common', 'protocol'],
  'daemons/nsqlookupd': BELOW_DAEMONS,
  'daemons/nsqadmin': BELOW_DAEMONS,
  'daemons/nsqadmin/ui': ['daemons/nsqadmin/views.js', 'protocol'],
  'daemons/common': ['client', 'protocol'],
  client: ['protocol'],
  protocol: [],
};

const isInside = (file, folder) => file === folder || file.startsWith(`${folder}/`);
const fromRoot = (file) => path.relative(import.meta.dirname, file).replaceAll(path.sep, '/');

const importDirection = {
  meta: { messages: { upward: '{{folder}} may not import {{target}}: imports point downward.' } },
  create(context) {
    const [folder] = Object.keys(MAY_IMPORT)
      .filter((candidate) => isInside(fromRoot(context.filename), candidate))
      .sort((a, b) => b.length - a.length);
    if (!folder) return {};
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const target = fromRoot(path.resolve(path.dirname(context.filename), source.value));
      if ([folder, ...MAY_IMPORT[folder]].some((allowed) => isInside(target, allowed))) return;
      context.report({ node: source, messageId: 'upward', data: { folder, target } });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
    };
  },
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
    plugins: { nsqube: { rules: { 'import-direction': importDirection } } },
    rules: {
      'nsqube/import-direction': 'error',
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
    files: ['daemons/**', 'client/**', 'operator/api/**'],
    rules: forbid('^@(nestjs|kubernetes)/', 'Only the running operator loads this.'),
  },
  {
    files: ['protocol/**'],
    rules: forbid('^(node:(fs|net|tls|http)|@nestjs/|@kubernetes/)', 'No sockets or files here.'),
  },
);
