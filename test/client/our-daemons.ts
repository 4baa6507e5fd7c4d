import { ADMIN_TOKEN } from '../support/daemons.js';
import type { Daemons } from './cluster.js';

export const ourDaemons: Daemons = {
  areOurs: true,
  nsqd: (sandbox, ...flags) =>
    sandbox.nsqd(`--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`, ...flags),
  lookupd: (sandbox) => sandbox.lookupd(),
};
