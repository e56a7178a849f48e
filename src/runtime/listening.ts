import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { messageOf } from "../units/errors.js";
import type { ListenAddress } from "./listen-address.js";

/** Resolves with the HOST:PORT that the server got. A failure names `flag`, which chose the address. */
export async function startListening(server: Server, listen: ListenAddress, flag: string): Promise<string> {
  await once(server.listen(listen.port, listen.host), "listening").catch((cause: unknown) => {
    throw new Error(`cannot listen: ${messageOf(cause)}; choose another address with ${flag}`, { cause });
  });
  const { address, family, port } = server.address() as AddressInfo;
  return `${family === "IPv6" ? `[${address}]` : address}:${port}`;
}
