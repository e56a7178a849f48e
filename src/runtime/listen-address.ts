import { InputError, quote } from "../units/errors.js";

export interface ListenAddress {
  /** Undefined means every interface. */
  readonly host: string | undefined;
  /** 0 takes a free one. */
  readonly port: number;
}

export function parseListenAddress(text: string): ListenAddress {
  const [, bracketed, host, port] = /^(?:\[([^\]]+)\]|([^:\s]*)):(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65535) {
    throw new InputError(`${quote(text)} is not HOST:PORT; write it like 127.0.0.1:8080, [::1]:8080 or :8080`);
  }
  return { host: bracketed ?? (host || undefined), port: Number(port) };
}

export const isLoopback = ({ host }: ListenAddress): boolean => /^(127(\.\d+){3}|::1|localhost)$/.test(host ?? "");
