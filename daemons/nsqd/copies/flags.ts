import { hostname } from 'node:os';
import { defaultMinCopies, MAX_COPIES } from '../../../protocol/copies.js';
import { flag, sparseListFlag, type OptionsOf } from '../../../runtime/flags/table.js';
import { target } from '../../../runtime/flags/target.js';
import { duration, integer, type ValueType } from '../../../runtime/flags/values.js';

/** Any shorter, and a holder could take over before its link has counted as silent. */
const LEAST_TAKEOVER_MS = 3000;
const MAX_PLACE_LENGTH = 253;

const place: ValueType<string> = {
  placeholder: 'string',
  parse(value) {
    if (value.length <= MAX_PLACE_LENGTH) return value;
    throw new Error(`expected at most ${MAX_PLACE_LENGTH} characters`);
  },
};

export const copiesFlags = {
  copies: flag(integer(1, MAX_COPIES), '1', 'How many nodes hold each message, this one included.'),
  minCopies: flag(
    integer(0, MAX_COPIES),
    '0',
    'How many will do for an OK while too few are in reach; 0 is --copies, but 2 at most.',
  ),
  takeoverAfter: flag(
    duration(LEAST_TAKEOVER_MS),
    '5s',
    'The silence after which this node delivers the messages that it holds for another.',
  ),
  rebuildAfter: flag(
    duration(0),
    '2m',
    "The absence after which a node's whole backlog is moved, and its mirrors are made elsewhere.",
  ),
  peerAddress: sparseListFlag(
    target,
    "The HTTP address of a node that may hold copies. A node's own is passed over.",
  ),
  zone: flag(place, '', 'Copies go to nodes in other zones, where there are any.'),
  machine: flag(
    place,
    { shown: 'the host name', derive: hostname },
    'Within a zone, copies go to nodes on other machines, where there are any.',
  ),
};

type CopiesFlags = OptionsOf<typeof copiesFlags>;

/** Throws if the flags do not go together. */
export function minCopiesOf({ copies, minCopies, peerAddress }: CopiesFlags): number {
  if (minCopies > copies) throw new Error(`--min-copies is ${minCopies}, above --copies=${copies}`);
  if (copies > 1 && peerAddress.length === 0) {
    throw new Error('--copies needs --peer-address, once for each node or with dns+ for all');
  }
  return minCopies || defaultMinCopies(copies);
}
