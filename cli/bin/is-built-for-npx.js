// The first `npx nsqube` in a checkout links the checkout into npx's cache, which runs the script
// `prepare`. That must not rebuild the files of a running cluster, so it asks this first.
import { existsSync } from 'node:fs';

const isBuilt = existsSync('dist/cli/bin/nsqube.js');
process.exitCode = process.env.npm_command === 'exec' && isBuilt ? 0 : 1;
