import { formatAddress, parseAddress, type Address } from '../../../protocol/address.js';
import type { ValueType } from '../../common/flags/values.js';

const DNS_PREFIX = 'dns+';

export interface LookupdTarget extends Address {
  /** The host names a set of lookupds, which may change. */
  everyAddress: boolean;
}

export const lookupdTarget: ValueType<LookupdTarget> = {
  placeholder: '[dns+]host:port',
  parse(value) {
    const everyAddress = value.startsWith(DNS_PREFIX);
    const address = parseAddress(everyAddress ? value.slice(DNS_PREFIX.length) : value);
    if (address?.port)
      return { host: address.host || 'localhost', port: address.port, everyAddress };
    throw new Error('expected host:port or dns+host:port');
  },
  show: formatTarget,
};

export function formatTarget(target: LookupdTarget): string {
  return (target.everyAddress ? DNS_PREFIX : '') + formatAddress(target);
}
