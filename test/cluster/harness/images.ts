// Builds images with the real buildah and no registry. The images that a build starts from are made of local programs.
import { existsSync, mkdirSync, mkdtempSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { copyBusybox } from "./containerd.js";
import { BUILDAH_FOLDER, CHECKOUT, NPM_CACHE } from "./image-tools.js";
import { assertIsolated } from "./isolation.js";
import { flags, nodeFiles, run } from "./process.js";

export const DAVIT_IMAGE = { repository: "davit.test/davit", tag: "local" };
export const SCHEDULER_IMAGE = { repository: "davit.test/kube-scheduler", tag: "local" };

const CACHE_MOUNT = "/npm-cache";

const nameOf = ({ repository, tag }: typeof DAVIT_IMAGE) => `${repository}:${tag}`;
const pathOf = async (program: string) => realpathSync((await run("sh", ["-c", `command -v ${program}`])).trim());

async function copyInto(root: string, source: string, path: string) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  await run("cp", ["-RL", "--preserve=mode", source, join(root, path)]);
}

/** Stands for node:24-bookworm-slim: this machine's Node and npm, their libraries, and busybox. */
async function furnishBase(root: string) {
  await copyBusybox(root);
  for (const [from, to] of await nodeFiles("/usr/local/bin")) await copyInto(root, from, to);
  await copyInto(root, join(await pathOf("npm"), "../.."), "/usr/local/lib/node_modules/npm");
  symlinkSync("../lib/node_modules/npm/bin/npm-cli.js", join(root, "usr/local/bin/npm"));
  mkdirSync(join(root, "usr/bin"), { recursive: true });
  symlinkSync("/bin/busybox", join(root, "usr/bin/env"));
  // The keys of npm's cache hold the registry's address.
  const registry = (await run("npm", ["config", "get", "registry"], { cwd: CHECKOUT })).trim();
  const settings = ["offline=true", "update-notifier=false", `cache=${CACHE_MOUNT}`, `registry=${registry}`];
  mkdirSync(join(root, "usr/local/etc"));
  writeFileSync(join(root, "usr/local/etc/npmrc"), settings.join("\n"));
}

function newBuilder(folder: string) {
  const policy = join(folder, "policy.json");
  writeFileSync(policy, JSON.stringify({ default: [{ type: "insecureAcceptAnything" }] }));
  writeFileSync(join(folder, "registries.conf"), "");
  const store = flags({
    root: join(folder, "store"),
    runroot: join(folder, "run"),
    "storage-driver": "overlay",
    "registries-conf": join(folder, "registries.conf"),
  });
  // buildah runs itself again with no environment, so its libraries must be where the loader looks by itself.
  const withLibraries = 'mount -t overlay overlay -o "lowerdir=$0:/usr/lib" /usr/lib && exec "$0/buildah" "$@"';
  const buildah = (command: string, ...args: string[]) =>
    run(
      "unshare",
      [
        "--mount",
        "sh",
        "-c",
        withLibraries,
        BUILDAH_FOLDER,
        ...store,
        command,
        `--signature-policy=${policy}`,
        ...args,
      ],
      { env: { TMPDIR: folder } },
    );
  const build = (name: string, context: string, ...args: string[]) =>
    buildah("build", "--isolation=chroot", "--pull-never", "--format=docker", `--tag=${name}`, ...args, context);

  return {
    build,
    /** An image of the files that `furnish` puts in a folder. */
    async pack(name: string, furnish: (root: string) => Promise<unknown>) {
      const context = mkdtempSync(join(folder, "context-"));
      await furnish(join(context, "root"));
      writeFileSync(join(context, "Dockerfile"), "FROM scratch\nCOPY root /\nENV PATH=/usr/local/bin:/usr/bin:/bin\n");
      await build(name, context);
    },
    async save(name: string) {
      const archive = join(mkdtempSync(join(folder, "archive-")), "image.tar");
      await buildah("push", name, `docker-archive:${archive}:${name}`);
      return archive;
    },
  };
}

/** Builds the checkout's Dockerfile, and packs the tests' kube-scheduler. Returns archives for `importImage`. */
export async function buildImages() {
  assertIsolated();
  if (![BUILDAH_FOLDER, NPM_CACHE].every((path) => existsSync(path))) {
    throw new Error('buildah or the packages of the lock file are missing; "npm run test:cluster" provides them');
  }
  const folder = mkdtempSync(join(tmpdir(), "images-"));
  const builder = newBuilder(folder);
  const program = (name: string, path: string) => async (root: string) => copyInto(root, await pathOf(name), path);
  const [BASE, OPA] = ["davit.test/node:local", "davit.test/opa:local"];
  await builder.pack(BASE, furnishBase);
  await builder.pack(OPA, program("opa", "/opa"));
  await builder.pack(nameOf(SCHEDULER_IMAGE), program("kube-scheduler", "/usr/local/bin/kube-scheduler"));
  // A copy, since npm writes there.
  await copyInto(folder, NPM_CACHE, CACHE_MOUNT);
  await builder.build(
    nameOf(DAVIT_IMAGE),
    CHECKOUT,
    `--build-arg=BASE=${BASE}`,
    `--build-arg=OPA=${OPA}`,
    `--volume=${folder}${CACHE_MOUNT}:${CACHE_MOUNT}`,
  );
  return Promise.all([DAVIT_IMAGE, SCHEDULER_IMAGE].map((image) => builder.save(nameOf(image))));
}
