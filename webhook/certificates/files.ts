import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { createSecureContext } from "node:tls";
import type { KeyPair } from "../../src/service/http.js";
import { keepLoaded, type Reloading } from "../../src/service/reloading.js";
import type { Runtime } from "../../src/service/runtime.js";
import { InputError, messageOf } from "../../src/units/errors.js";

/** Serves `tls.crt` and `tls.key` from a folder, as cert-manager writes them, and follows their renewal. */
export function loadCertificateFiles(folder: string, runtime: Runtime): Promise<Reloading<KeyPair>> {
  const readPem = (name: string) =>
    readFile(join(folder, name), "utf8").catch((cause: unknown) => {
      throw new InputError(`${folder} must hold tls.crt and tls.key: ${messageOf(cause)}`, { cause });
    });
  const read = async () => ({ cert: await readPem("tls.crt"), key: await readPem("tls.key") });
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
