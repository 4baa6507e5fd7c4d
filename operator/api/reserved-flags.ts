const ADDRESS_FLAGS = ['tcp-address', 'http-address', 'broadcast-address'];

/** The flags that the operator sets or depends on, which `extraFlags` therefore refuses. */
export const RESERVED_FLAGS = {
  lookupd: [...ADDRESS_FLAGS, 'warm-up'],
  nsqd: [
    ...ADDRESS_FLAGS,
    'broadcast-tcp-port',
    'broadcast-http-port',
    'node-id',
    'data-path',
    'lookupd-tcp-address',
    'admin-token-file',
    'sync-every',
  ],
};
