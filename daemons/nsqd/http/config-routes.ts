import { configKeyOf, type Flag } from '../../common/flags/table.js';
import { HttpError } from '../../common/http/request.js';
import type { Routes } from '../../common/http/server.js';
import type { Discovery } from '../discovery/discovery.js';
import { nsqdFlags, type NsqdOptions } from '../flags.js';
import type { Services } from '../services.js';

const MAX_LOOKUPDS = 1024;

/** Shows any option by its key in the config file, and changes two of them until the next start. */
export function configRoutes({ options, logger }: Services, discovery: Discovery): Routes {
  const show = (configKey: string): unknown => {
    const flags = Object.entries<Flag<unknown>>(nsqdFlags);
    const [key, entry] = flags.find((one) => configKeyOf(...one) === configKey) ?? [];
    if (!entry) throw new HttpError(400, 'INVALID_OPTION');
    return entry.show(options[key as keyof NsqdOptions]);
  };
  return {
    '/config/:name': {
      GET: (request) => show(request.lastSegment),
      async PUT(request) {
        const value = (await request.body(options.maxMsgSize, 'INVALID_VALUE')).toString();
        if (value === '') throw new HttpError(413, 'INVALID_VALUE');
        const key = request.lastSegment;
        if (key === 'log_level') {
          logger.level = options.logLevel = valid(() => nsqdFlags.logLevel.read([value]));
        } else if (key === 'nsqlookupd_tcp_addresses') {
          options.lookupdTcpAddress = valid(() => nsqdFlags.lookupdTcpAddress.read(listOf(value)));
          discovery.setTargets(options.lookupdTcpAddress);
        } else {
          throw new HttpError(400, 'INVALID_OPTION');
        }
        logger.info({ key, value: show(key) }, 'changed an option');
        return show(key);
      },
    },
  };
}

function valid<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new HttpError(400, 'INVALID_VALUE', error);
  }
}

function listOf(json: string): string[] {
  const list: unknown = JSON.parse(json) ?? [];
  const isText = (item: unknown): item is string => typeof item === 'string';
  if (Array.isArray(list) && list.length <= MAX_LOOKUPDS && list.every(isText)) return list;
  throw new Error(`expected an array of at most ${MAX_LOOKUPDS} strings`);
}
