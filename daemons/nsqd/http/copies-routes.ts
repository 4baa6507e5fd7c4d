import { STATUS_CODES } from 'node:http';
import { VOLUME_ID } from '../../../protocol/copies.js';
import type { AdminToken } from '../../../runtime/admin-token.js';
import { ApiRequest, HttpError } from '../../../runtime/http/request.js';
import { refusalFor, type Routes } from '../../../runtime/http/server.js';
import type { Copies } from '../copies/copies.js';
import { MIRROR_PATH } from '../copies/wire/network.js';
import type { Connect } from '../peers/tunnel.js';
import type { Services } from '../services.js';
import { BadPeerDataError } from '../storage/replication/errors.js';

/** Room for the most scattered list of damaged messages. */
const MAX_QUESTION_BYTES = 4 * 1024 * 1024;

export function copiesRoutes({ copies }: Services, token: AdminToken): Routes {
  const loaded = (): Promise<Copies> =>
    copies.load().catch((error: unknown) => {
      throw new HttpError(503, 'UNAVAILABLE', error);
    });
  return {
    '/copies': {
      async GET(request) {
        token.check(request);
        return (await loaded()).status;
      },
    },
    '/copies/rebuild': {
      async POST(request) {
        token.check(request);
        const volume = request.required('volume');
        if (!VOLUME_ID.test(volume)) throw new HttpError(400, 'INVALID_VOLUME');
        (await loaded()).declareGone(volume);
      },
    },
    [MIRROR_PATH]: {
      async POST(request) {
        token.check(request);
        const question = await request.body(MAX_QUESTION_BYTES, 'BODY_TOO_BIG');
        try {
          return await (await copies.load()).answer(question);
        } catch (error) {
          if (error instanceof BadPeerDataError) throw new HttpError(400, 'INVALID_BODY', error);
          throw new HttpError(503, 'UNAVAILABLE', error);
        }
      },
    },
  };
}

/** Answers `CONNECT /mirror`, with which an origin starts to send its journal. */
export function grantLink(
  { copies, logger }: Services,
  token: AdminToken,
  { request, socket, head }: Connect,
): void {
  try {
    token.check(new ApiRequest(request));
  } catch (error) {
    const { status } = refusalFor(error, MIRROR_PATH, logger);
    socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n\r\n`, () => socket.destroy());
    return;
  }
  socket.write('HTTP/1.1 200 OK\r\n\r\n');
  copies.accept(socket, head).catch(() => socket.destroy());
}
