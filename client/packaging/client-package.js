import { cpSync } from 'node:fs';
import path from 'node:path';
import { clientFiles, declarationOf, pick, ROOT, WHOLE } from './client-files.js';

const NEST = '^11.1.0 || ^12.0.0';
const PEERS = {
  ...WHOLE.peerDependencies,
  '@nestjs/common': NEST,
  '@nestjs/core': NEST,
  '@nestjs/microservices': NEST,
  rxjs: '^7.2.0',
};

/** Puts the files of @nsqube/client in `folder`, and gives its manifest. It has no dependency. */
export function assembleClient(folder) {
  const modules = clientFiles().flatMap((file) => [file, declarationOf(file)]);
  const files = modules.flatMap((file) => [`dist/${file}`, `dist/cjs/${file}`]);
  for (const file of ['dist/cjs/package.json', ...files]) {
    cpSync(path.join(ROOT, file), path.join(folder, file));
  }
  cpSync(path.join(import.meta.dirname, 'README.md'), path.join(folder, 'README.md'));
  return {
    name: '@nsqube/client',
    description: 'An NSQ client for Node and NestJS, with request/reply and OpenTelemetry',
    keywords: ['nsq', 'nestjs', 'message-queue', 'opentelemetry'],
    ...pick(WHOLE, 'version', 'license', 'type', 'engines'),
    ...pick(WHOLE, 'main', 'types', 'typesVersions', 'exports'),
    sideEffects: false,
    peerDependencies: PEERS,
    peerDependenciesMeta: Object.fromEntries(
      Object.keys(PEERS).map((name) => [name, { optional: true }]),
    ),
  };
}
