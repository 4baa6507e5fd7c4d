import { afterAll, afterEach, beforeAll, expect } from '@jest/globals';
import { untilRegistered } from '../../nsqadmin/cluster.js';
import { BUILD_TIMEOUT_MS } from '../../peers/peers.js';
import {
  ADMIN_TOKEN,
  Sandbox,
  type Admin,
  type Lookupd,
  type Nsqd,
} from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import { goNsqd } from '../go-daemons.js';
import { launchChromium, Tab } from './browser.js';
import type { Node } from './traffic.js';

export const KINDS = [
  { kind: 'three of our nodes', isMixed: false },
  { kind: "our node, 0.2.0's and Go's", isMixed: true },
];

/**
 * Three nodes, a lookupd, nsqadmin and Chromium, for the tests of one `describe`. `holder` has the
 * only copy of the messages of `origin`. In a mixed cluster `origin` is of 0.2.0, and `third` is Go's.
 */
export class ThreeNodes {
  readonly ofTest = new Sandbox();
  lookupd!: Lookupd;
  holder!: Nsqd;
  origin!: Nsqd;
  third!: Node;
  admin!: Admin;
  private tab!: Tab;

  constructor(private readonly isMixed: boolean) {
    const sandbox = new Sandbox();
    beforeAll(() => this.start(sandbox), BUILD_TIMEOUT_MS);
    afterAll(() => sandbox.cleanUp());
    afterEach(async () => {
      await this.tab.page.goto('about:blank');
      await this.ofTest.cleanUp();
      expect(this.tab.problems.splice(0)).toEqual([]);
    });
  }

  get nodes(): Node[] {
    return [this.holder, this.origin, this.third];
  }

  /** Those that have limits and dead letters. */
  get ours() {
    return this.nodes.slice(0, this.isMixed ? 2 : 3);
  }

  async open(route: string, viewport = { width: 1280, height: 720 }) {
    await this.tab.page.setViewportSize(viewport);
    await this.tab.visit(route);
    return this.tab;
  }

  private async start(sandbox: Sandbox) {
    const token = `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`;
    this.lookupd = await sandbox.lookupd();
    const lookupd = `--lookupd-tcp-address=${this.lookupd.tcpAddress}`;
    const flags = (id: number) => [token, lookupd, `--node-id=${id}`, '--takeover-after=3s'];
    [this.holder, this.third] = await Promise.all([
      sandbox.nsqd(...flags(1)),
      this.isMixed ? goNsqd(sandbox, lookupd) : sandbox.nsqd(...flags(3)),
    ]);
    this.origin = await sandbox
      .of(this.isMixed ? '0.2.0' : undefined)
      .nsqd(...flags(2), '--copies=2', `--peer-address=${this.holder.httpAddress}`);
    await untilRegistered(this.lookupd.api, 3);
    await eventually(async () => expect((await this.origin.fetch('/readyz')).status).toBe(200));
    this.admin = await sandbox.admin(token, `--lookupd-http-address=${this.lookupd.httpAddress}`);
    const browser = await launchChromium();
    sandbox.defer(() => browser.close());
    this.tab = await Tab.open(sandbox, browser, `http://${this.admin.httpAddress}`);
  }
}
