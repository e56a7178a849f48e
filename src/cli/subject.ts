import { nextPodOf } from "../api/next-pod.js";
import { templateOf, type KubeObject } from "../api/objects.js";
import { readObjects } from "../kube/snapshot.js";
import { InputError, within } from "../units/errors.js";

/** Reads the one pod or workload of a file, and the snapshot. The file's other objects would be applied with it, so they join the snapshot. */
export async function readSubject(filename: string, snapshotFiles: readonly string[]) {
  const given = await readObjects([filename]);
  const subject = onlySubject(given, filename);
  const next = within(filename, () => nextPodOf(subject));
  return { subject, next, snapshot: [...(await readObjects(snapshotFiles)), ...given] };
}

function onlySubject(objects: readonly KubeObject[], filename: string): KubeObject {
  const [subject, ...others] = objects.filter((object) => object.kind === "Pod" || templateOf(object) != null);
  if (subject === undefined) throw new InputError(`${filename} holds no Pod, and nothing with a pod template`);
  if (others.length === 0) return subject;
  throw new InputError(
    `${filename} holds ${others.length + 1} pods or workloads; give one, and the rest as --snapshot`,
  );
}
