import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** Stands between one test's client and a loopback server, to let the connection fall silent. */
export async function startTcpProxy(target: string) {
  const { hostname, port, protocol } = new URL(target);
  const sockets = new Set<Socket>();
  let silent = false;
  const track = (socket: Socket) => sockets.add(socket.on("error", () => {})) && socket;
  const server = createServer((client) => {
    track(client);
    if (!silent) client.pipe(track(connect(Number(port), hostname))).pipe(client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return {
    url: `${protocol}//127.0.0.1:${(server.address() as AddressInfo).port}`,
    connections: () => sockets.size / 2,
    /** Nothing more passes, and nothing is closed. */
    silence() {
      silent = true;
      for (const socket of sockets) socket.unpipe();
    },
    /** New connections work again. The old ones stay dead. */
    resume: () => void (silent = false),
    /** The old connections are closed, as they would be at the end of a watch's deadline. */
    reset: () => sockets.forEach((socket) => socket.destroy()),
  };
}
