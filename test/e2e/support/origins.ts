import path from 'node:path';
import { kubectl, run } from './commands.js';

/** A version of nsqube to install. test/e2e/load-images builds its image. */
export interface Origin {
  imageTag: string;
  /** Gives the chart's folder. */
  chart(): Promise<string>;
}

export const CHECKOUT: Origin = { imageTag: 'e2e', chart: () => Promise.resolve('charts/nsqube') };

export const FIRST_RELEASE: Origin = {
  imageTag: 'release-1',
  async chart() {
    // Those of an earlier test outlast it, and the release's chart must bring its own.
    await kubectl('delete', '--filename=crds', '--ignore-not-found');
    const source = await run('test/releases/build', ['source', '0.1.0']);
    return path.join(source.trim(), 'charts/nsqube');
  },
};
