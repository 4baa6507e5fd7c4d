import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';

/** Calls an nsqadmin, as in `api('POST /api/topics', { topic })`. `fetch` could not set `Host`. */
export const adminApi =
  (address: string) =>
  async (call: string, body?: object | string, headers: Record<string, string> = {}) => {
    const [method, route] = call.split(' ');
    const payload = typeof body === 'object' ? JSON.stringify(body) : (body ?? '');
    const sent = request(`http://${address}${route}`, {
      method,
      headers: { 'content-length': Buffer.byteLength(payload), ...headers },
      agent: false,
    });
    const [response] = await once(sent.end(payload), 'response');
    const answer = await text(response);
    const isJson = response.headers['content-type']?.includes('json');
    return { status: response.statusCode as number, body: isJson ? JSON.parse(answer) : answer };
  };
