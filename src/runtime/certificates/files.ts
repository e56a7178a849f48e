import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { createSecureContext } from "node:tls";
import type { KeyPair } from "../http.js";
import { keepLoaded, type Reloading } from "../reloading.js";
import type { Runtime } from "../runtime.js";
import { readSmallFile } from "../small-file.js";
import { InputError, messageOf } from "../../units/errors.js";

/** Serves `tls.crt` and `tls.key` from a folder, as cert-manager writes them, and reloads them when they change. */
export function loadCertificateFiles(
  folder: string,
  runtime: Runtime,
  clientCaFile?: string,
): Promise<Reloading<KeyPair>> {
  const readPem = (name: string) => {
    try {
      return readSmallFile(join(folder, name));
    } catch (cause) {
      throw new InputError(`${folder} must hold tls.crt and tls.key: ${messageOf(cause)}`, { cause });
    }
  };
  const read = () => ({
    cert: readPem("tls.crt"),
    key: readPem("tls.key"),
    clientCa: clientCaFile && readAuthority(clientCaFile),
  });
  const parse = (pair: KeyPair) => {
    try {
      if (pair.cert === "" || pair.key === "") throw new Error("one of them is empty");
      createSecureContext(pair);
      return pair;
    } catch (cause) {
      throw new InputError(`tls.crt and tls.key in ${folder} are not a matching PEM pair: ${messageOf(cause)}`, {
        cause,
      });
    }
  };
  return keepLoaded({ name: folder, read, parse }, runtime);
}

function readAuthority(file: string): string {
  try {
    const pem = readSmallFile(file);
    if (!new X509Certificate(pem).ca) throw new Error("its certificate is not an authority's");
    return pem;
  } catch (cause) {
    throw new InputError(`${file} must hold the clients' certificate authority in PEM: ${messageOf(cause)}`, { cause });
  }
}
