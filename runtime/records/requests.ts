// How nsqd and nsqlookupd read the requests to `/records`.
import { createHmac } from 'node:crypto';
import {
  MAX_RECORDS_BYTES,
  parseRecords,
  type ClusterRecord,
  type RecordsQuery,
  type RecordsWrite,
} from '../../protocol/records.js';
import { messageOf } from '../errors.js';
import { HttpError, type ApiRequest } from '../http/request.js';
import { TooManyRecordsError, type RecordTable } from './table.js';

/** A table can pass its limit a little, and must still fit into one request. */
const MAX_BODY_BYTES = 2 * MAX_RECORDS_BYTES;
const KEY = /^records-[\da-f]{64}$/;

/**
 * What a node shows a lookupd in place of the admin token, which the key does not give away. A
 * lookupd keeps the records of each key apart, so it needs no token to keep strangers out.
 */
export function recordsKey(token: string): string {
  if (KEY.test(token)) return token;
  return `records-${createHmac('sha256', token).update('queue records').digest('hex')}`;
}

export function recordsQuery(request: ApiRequest): RecordsQuery {
  const since = request.param('since') ?? '0';
  if (!/^\d{1,15}$/.test(since)) throw new HttpError(400, 'INVALID_ARG_SINCE');
  return {
    topic: request.param('topic'),
    since: Number(since),
    instance: request.param('instance'),
    wait: request.isOn('wait', false),
  };
}

export async function recordsWrite(request: ApiRequest): Promise<RecordsWrite> {
  const body = await request.body(MAX_BODY_BYTES, 'BODY_TOO_BIG');
  try {
    const { instance, records } = JSON.parse(body.toString()) as Record<string, unknown>;
    if (typeof instance !== 'string') throw new Error('it names no instance');
    return { instance, records: parseRecords(records) };
  } catch (error) {
    throw new HttpError(400, 'INVALID_RECORDS').with({ hint: messageOf(error) });
  }
}

/** Gives the records of a write, unless their times are on another clock or they do not fit. */
export function admitted(table: RecordTable, { instance, records }: RecordsWrite): ClusterRecord[] {
  if (instance !== table.instance) throw new HttpError(409, 'RESTARTED');
  if (table.hasRoomFor(records)) return records;
  throw new HttpError(507, 'TOO_MANY_RECORDS', new TooManyRecordsError());
}
