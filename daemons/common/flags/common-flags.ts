import { hostname } from 'node:os';
import { LOG_LEVELS } from '../logger.js';
import { flag } from './table.js';
import { boolean, oneOf, text } from './values.js';

/** The flags of every daemon. */
export const commonFlags = {
  logLevel: flag(oneOf(LOG_LEVELS), 'info', 'The least severe level to log.'),
  version: flag(boolean, 'false', 'Print the version and exit.'),
};

export const broadcastAddressFlag = flag(
  text,
  { shown: 'the host name', derive: hostname },
  'The name or IP address at which others reach this daemon.',
);
