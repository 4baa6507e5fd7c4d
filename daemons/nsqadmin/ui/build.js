import path from 'node:path';
import { build } from 'esbuild';

await build({
  absWorkingDir: import.meta.dirname,
  entryPoints: ['main.tsx', 'style.css', 'icon.svg'],
  outdir: path.join(import.meta.dirname, '../../../dist/daemons/nsqadmin/ui'),
  loader: { '.svg': 'copy' },
  banner: { js: '/*! Includes Preact: MIT License, Copyright (c) 2015-present Jason Miller */' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
});
