import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { listen, type ListenAddress } from '../../../runtime/listen.js';
import type { Services } from '../services.js';
import { DirectSocket } from './direct-socket.js';
import { Session } from './session.js';

export interface TcpServer {
  address: ListenAddress;
  sessions: ReadonlySet<Session>;
  /** Answers what has been accepted, then closes every connection. */
  close(): Promise<void>;
}

export async function serveTcp(services: Services): Promise<TcpServer> {
  const sessions = new Set<Session>();
  // Half-open, so that a client that has finished sending still gets its replies.
  const options = { allowHalfOpen: true, noDelay: true, pauseOnConnect: true };
  const serve = (accepted: Socket): void => {
    const socket = DirectSocket.takeOver(accepted);
    const session = new Session(socket, services);
    sessions.add(session);
    socket.on('close', () => sessions.delete(session));
  };
  const server = createServer(options, (accepted) => {
    const { starting } = services.recordSync;
    if (!starting) serve(accepted);
    void starting?.then(() => {
      if (server.listening) serve(accepted);
      else accepted.destroy();
    });
  });
  return {
    address: await listen(server, services.options.tcpAddress, services.logger),
    sessions,
    async close() {
      server.close();
      for (const session of sessions) session.connection.close();
      await once(server, 'close');
    },
  };
}
