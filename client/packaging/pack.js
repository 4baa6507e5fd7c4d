// Packs @nsqube/client and @nsqube/testing from the build, into the folder that is named or the
// working one. The examples install both.
import { execSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { ROOT } from './client-files.js';
import { assembleClient } from './client-package.js';
import { assembleTesting } from './testing-package.js';

const env = { ...process.env, npm_config_pack_destination: path.resolve(process.argv[2] ?? '.') };

for (const assemble of [assembleClient, assembleTesting]) {
  const folder = mkdtempSync(path.join(tmpdir(), 'nsqube-pack-'));
  try {
    cpSync(path.join(ROOT, 'LICENSE'), path.join(folder, 'LICENSE'));
    const manifest = await assemble(folder);
    writeFileSync(path.join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
    execSync('npm pack --loglevel=warn', { cwd: folder, env, stdio: 'inherit' });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
