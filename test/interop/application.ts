import { createHash } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import type { Sandbox } from '../support/daemons.js';
import { CHECKOUT, outputsOf, run } from './user-shell.js';

const PINS = `${CHECKOUT}/test/interop/application-tools`;
const CACHE = process.env.NSQUBE_TEST_CACHE ?? `${homedir()}/.cache/nsqube`;
const QUIETLY = ['--no-audit', '--no-fund', '--prefer-offline'];

/** The folder whose `node_modules` has the tools of this lock file. The first call installs them. */
async function installedTools() {
  const digest = createHash('sha256').update(readFileSync(`${PINS}/package-lock.json`));
  const folder = `${CACHE}/application-tools-${digest.digest('hex').slice(0, 16)}`;
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}.draft-`);
  try {
    for (const file of ['package.json', 'package-lock.json'])
      cpSync(`${PINS}/${file}`, `${draft}/${file}`);
    await run(draft, 'npm', 'ci', '--ignore-scripts', ...QUIETLY);
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/**
 * An application that has installed both packed packages. It lies inside the tools' folder, so it
 * finds them with no link, which Next.js would not follow.
 */
export async function newApplication(sandbox: Sandbox) {
  const tarballs = sandbox.directory();
  await run(tarballs, 'node', `${CHECKOUT}/client/packaging/pack.js`);
  const tools = await installedTools();
  const folder = mkdtempSync(`${tools}/application-`);
  sandbox.defer(() => rmSync(folder, { recursive: true, force: true }));
  writeFileSync(`${folder}/package.json`, '{ "private": true }');
  const files = readdirSync(tarballs).map((name) => `${tarballs}/${name}`);
  const { stderr } = await outputsOf(
    folder,
    'npm',
    'install',
    '--no-package-lock',
    ...QUIETLY,
    ...files,
  );
  return {
    folder,
    tarballs: files,
    warnings: stderr,
    tool: (name: string) => `${tools}/node_modules/.bin/${name}`,
  };
}
