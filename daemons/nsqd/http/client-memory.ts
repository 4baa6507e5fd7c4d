/** Holds the clients of the HTTP ports to the node's budgets. */
import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { Server as TlsServer, TLSSocket } from 'node:tls';
import { HttpError } from '../../../runtime/http/request.js';
import { MAX_HEADER_BYTES, type HttpOptions } from '../../../runtime/http/server.js';
import { CONNECTION_COST } from '../connections/connection-budget.js';
import { READ_AHEAD_BYTES, Reservation, STALLED_SENDER } from '../connections/input-budget.js';
import type { Services } from '../services.js';

/** Node's own limit, which is part of what a connection costs. */
const SMALL_HEADER_BYTES = 16 * 1024;
const SMALL_ANSWER_BYTES = 64 * 1024;

/** Charges each of the server's connections to the budget. */
export function countConnections(server: Server, { budgets, broker }: Services): Server {
  const { connections } = budgets;
  // Node reads a header whole, so it cannot be held back. Only so many connections may send a large one.
  const mostWithLargeHeaders = broker.store.volume.budget.inputBytes / MAX_HEADER_BYTES;
  return server.prependListener('connection', (socket: Socket) => {
    const hasTls = server instanceof TlsServer || socket instanceof TLSSocket;
    connections.addHttp(socket, CONNECTION_COST.http + (hasTls ? CONNECTION_COST.tls : 0));
    const isCrowded = connections.httpCount > mostWithLargeHeaders;
    Object.assign(server, { maxHeaderSize: isCrowded ? SMALL_HEADER_BYTES : MAX_HEADER_BYTES });
  });
}

export function meteredBodies({ budgets }: Services): Pick<HttpOptions, 'meterBody' | 'onAnswer'> {
  return {
    meterBody(request, refuse) {
      const reservation = new Reservation(budgets.input, {
        isExcused: () => false,
        resume: () => request.resume(),
        drop() {
          refuse(new HttpError(408, 'REQUEST_TIMEOUT', STALLED_SENDER));
        },
      });
      return {
        received(expectedBytes, receivedBytes) {
          try {
            reservation.cover(expectedBytes, receivedBytes, READ_AHEAD_BYTES / 2);
            if (reservation.isWaiting) request.pause();
          } catch (error) {
            refuse(new HttpError(507, 'MEMORY_FULL', error));
          }
        },
        ended() {
          reservation.release();
        },
      };
    },

    onAnswer({ length }, response) {
      const { answers } = budgets;
      const { socket, method } = response.req;
      if (length <= SMALL_ANSWER_BYTES || socket.destroyed) return;
      // Any other request has had its effect, which a refusal would deny.
      if (answers.isFull && method === 'GET') {
        throw new HttpError(507, 'MEMORY_FULL', 'too many answers are waiting for their readers');
      }
      const receiver = {
        queuedBytes: () => (response.writableFinished || socket.destroyed ? 0 : length),
        sentBytes: () => 0,
        drop: () => socket.destroy(),
      };
      answers.count(receiver);
      response.once('close', () => {
        answers.count(receiver, 0);
      });
    },
  };
}
