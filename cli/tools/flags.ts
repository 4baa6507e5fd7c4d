import { validName } from '../../client/arguments.js';
import { flag, inertFlag, listFlag } from '../../daemons/common/flags/table.js';
import { address, duration, integer, type ValueType } from '../../daemons/common/flags/values.js';
import { formatAddress } from '../../protocol/address.js';
import { clientOption } from './client-options.js';

export const MAX_COUNT = 2 ** 31 - 1;
const DAY_MS = 86_400_000;

/** Empty, unless it is given. */
export const nameOf = (kind: 'topic' | 'channel'): ValueType<string> => ({
  placeholder: 'name',
  parse: (value) => value && validName(kind, value),
});

/** In whole milliseconds, up to a day. */
export const wait = (leastMs: number): ValueType<number> => {
  const type = duration(leastMs, DAY_MS);
  return { ...type, parse: (value) => Math.round(type.parse(value)) };
};

/** Go's tools take an HTTP address with its scheme too. */
export const daemonAddress: ValueType<string> = {
  placeholder: 'host:port',
  mayHoldSecret: true,
  parse(value) {
    const { host, port } = address.parse(value.replace(/^http:\/\/|\/$/g, ''));
    if (port === 0) throw new Error('expected a port above 0');
    return formatAddress({ host: host || '127.0.0.1', port });
  },
};

export const nodeFlags = {
  nsqdTcpAddress: listFlag(daemonAddress, 'An nsqd.'),
  lookupdHttpAddress: listFlag(daemonAddress, 'An nsqlookupd that knows the nodes.'),
};

export const producerOpt = listFlag(clientOption, 'A client option, such as tls_v1 or snappy.');

export const consumerFlags = {
  ...nodeFlags,
  maxInFlight: flag(integer(1, 1_000_000), '200', 'Limit on unfinished messages of each topic.'),
  consumerOpt: listFlag(clientOption, 'A client option, such as tls_v1 or max_attempts,5.'),
};

export const connectTimeoutFlag = inertFlag(
  duration(),
  '2s',
  '--http-client-request-timeout covers connecting.',
);
