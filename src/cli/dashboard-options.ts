import { Option } from "commander";
import { isLoopback, parseListenAddress, type ListenAddress } from "../runtime/listen-address.js";
import { InputError, quote, within } from "../units/errors.js";

const FLAG = "--dashboard-listen";

function parseLoopback(text: string): ListenAddress {
  const address = parseListenAddress(text);
  if (isLoopback(address)) return address;
  throw new InputError(
    `${quote(text)} is not on loopback, and the dashboard has no login; use 127.0.0.1:${address.port} and a port-forward`,
  );
}

export const dashboardListenOption = (byDefault: string): Option =>
  new Option(`${FLAG} <host:port>`, `the dashboard's address, on loopback (default: ${byDefault})`).argParser((text) =>
    within(FLAG, () => parseLoopback(text)),
  );
